"""A loop for the commonest queue, which needs no calendar: one line in order of arrival, and no job is lost.

It is Kiefer and Wolfowitz's recursion. `benchmarks/kernel.py` shows what it gains, and the tests hold it to the kernel.
"""

from .._core.numbers import Floats


def start_in_order(arrivals: Floats, sizes: Floats, free_at: Floats, starts: Floats, slack: float) -> None:
    """Fill in when each job starts. `free_at` is a binary heap of the times at which the servers come free."""
    servers = len(free_at)
    for job in range(len(arrivals)):
        start = arrivals[job]
        if free_at[0] > start + slack:
            start = free_at[0]
        starts[job] = start
        end = start + sizes[job]
        place = 0
        child = 1
        while child < servers:
            if child + 1 < servers and free_at[child + 1] < free_at[child]:
                child += 1
            if end <= free_at[child]:
                break
            free_at[place] = free_at[child]
            place = child
            child = 2 * place + 1
        free_at[place] = end
