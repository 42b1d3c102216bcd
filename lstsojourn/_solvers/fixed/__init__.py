"""M/D/c: several servers and one fixed size. Time is counted in services."""
