"""The reader of everything that GDAL opens."""
