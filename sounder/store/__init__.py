"""The Zarr store that holds one run."""
