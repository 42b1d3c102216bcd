"""The patterns in which jobs can arrive."""
