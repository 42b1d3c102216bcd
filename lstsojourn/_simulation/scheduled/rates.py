"""The rates of requests that the steps of a schedule can be expected to have. They never become an answer."""

import numpy as np

from ..._core.numbers import Floats
from ..._description.description import Description


def expected_rates(description: Description) -> Floats:
    """Return them by step and class. Users who wait for their answers ask no faster than they are served."""
    table = description.timetable
    if not description.has_users or description.has_losses:
        return table.rates
    rates = table.rates.copy()
    for k, member in enumerate(description.classes):
        if member.users is not None and member.service.mean():
            served = table.power / (member.calls * member.service.mean())
            rates[:, k] = np.minimum(rates[:, k], served + member.users.count / table.length)
    return rates
