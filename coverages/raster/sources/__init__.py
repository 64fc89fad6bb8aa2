"""The files behind a coverage: scanning, combining, opening and reading them."""
