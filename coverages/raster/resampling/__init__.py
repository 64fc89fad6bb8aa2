"""A coverage's cells onto the grid of an answer, in one step."""
