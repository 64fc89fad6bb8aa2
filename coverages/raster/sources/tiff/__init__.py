"""The fast twin of GDAL's TIFF reader. It needs no handle, and gets all bytes from `fetch`."""
