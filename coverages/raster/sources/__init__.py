"""The files behind a coverage, and a reader for each kind of them."""
