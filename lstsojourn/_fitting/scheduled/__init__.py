"""Fitting a schedule to a log: its steps, and the load, the speed and the servers in each."""
