"""The one implementation of each measure, as NumPy kernels that know nothing of a record."""
