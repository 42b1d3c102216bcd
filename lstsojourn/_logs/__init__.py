"""Reading request logs into arrival times, service times and classes."""
