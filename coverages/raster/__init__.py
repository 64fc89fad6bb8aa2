"""The raster engine. It knows neither Django nor any protocol."""
