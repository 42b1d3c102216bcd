"""Exact answers: from the description of a queue to the distribution of each time."""
