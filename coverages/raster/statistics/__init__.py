"""Statistics of the cells under each feature: the last step of a plan, in place of an encoder."""
