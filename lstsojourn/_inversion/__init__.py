"""Numerical inversion of transforms. An inverter sees a function and knows nothing of queues."""
