"""Model files, units and request logs."""
