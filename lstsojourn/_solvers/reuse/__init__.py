"""Exact answers for replicas, callers and users, from the solvers of simpler queues."""
