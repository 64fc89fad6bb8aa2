"""Overviews of a whole coverage: their levels, and how each is made from the one before."""
