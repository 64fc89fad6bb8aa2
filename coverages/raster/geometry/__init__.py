"""Where cells are: CRSs, grids, and the way from one CRS to another."""
