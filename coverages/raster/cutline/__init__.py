"""Shapes that clients send, and the cells of a grid that those hold."""
