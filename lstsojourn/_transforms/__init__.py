"""A time is a small tree of transforms: laws are the leaves, and operations on random times are the nodes."""
