"""WCS 2.0.1: requests, their decoders, and a module for each operation."""
