"""WCS 1.0.0 over KVP, which QGIS speaks: a thin decoder and two documents."""
