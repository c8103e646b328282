"""Files of named arrays (HDF5, MATLAB, netCDF, NumPy), whatever the arrays stand for."""
