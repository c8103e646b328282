"""What the fits read: runs, xarray objects and tables."""
