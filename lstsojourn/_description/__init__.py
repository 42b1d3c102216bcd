"""What a queue is, as plain data. Solvers and the simulator see this, and never the public classes."""
