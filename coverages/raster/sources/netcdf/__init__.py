"""The reader of netCDF files."""
