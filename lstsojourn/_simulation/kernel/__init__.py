"""The simulator's kernel: a calendar of typed events, the state that they change, and an action for each kind.

Numba compiles these files as they stand, so they use only numbers, flat arrays and named tuples of those, and they
allocate nothing. All that is known is in the state. So a run can pause after any event, to show progress or to be given
more random numbers.
"""
