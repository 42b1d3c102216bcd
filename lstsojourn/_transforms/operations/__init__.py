"""The inner nodes of a tree, which make a time out of other times."""
