"""Exact answers on a schedule, for one exponential rate.

`chain` and `uniformization` carry the number of jobs through a step, and `history` through all steps. `tagged` follows
the jobs that arrive until they start and end, and `fates` averages that over their times of arrival.
"""
