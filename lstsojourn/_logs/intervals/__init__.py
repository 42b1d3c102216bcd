"""Reading sheets with a row for each interval, as planners keep them."""
