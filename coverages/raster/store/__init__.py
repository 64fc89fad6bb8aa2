"""A coverage's sources, read as if they were one array."""
