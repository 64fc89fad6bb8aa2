"""Fields that are computed from others: from the text to a tree, and from that to cells."""
