"""Fitting logs of jobs or sheets of intervals, whichever the files turn out to be."""

from collections.abc import Callable
from contextlib import suppress

from .request import Request
from .result import Fit


def fit_jobs_or_sheet(
    request: Request, fit_jobs: Callable[[Request], tuple[Fit, list[str]]], reads_agents: bool = True
) -> tuple[Fit, list[str]]:
    """Return the fit, and what deserves a warning. Who is to find a roster has no use for a sheet's own agents."""
    # These import Arrow, which is slow to load.
    from .._logs.opening import rereadable
    from .._logs.sheets import IntervalsError
    from .sheet import fit_sheet

    request = request._replace(logs=list(map(rereadable, request.logs)))
    if "count" not in request.arguments:
        with suppress(IntervalsError):
            return fit_jobs(request)
    return fit_sheet(request, reads_agents)
