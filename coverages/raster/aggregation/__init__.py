"""A statistic over time for each cell: the last step of a plan."""
