import json
import os
from collections.abc import Mapping
from numbers import Number
from pathlib import Path

# The matrices here are small, and the tests run on every core already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"

import lstsojourn as ls
from lstsojourn._cli import main

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


def strict_approx(expected, rel=None, abs=None, *, approx=pytest.approx, **options):
    """Refuse a comparison that the default absolute tolerance would let 0 pass."""
    __tracebackhide__ = True
    values = np.array(list(expected.values()) if isinstance(expected, Mapping) else expected, object)
    if abs is None and any(isinstance(x, Number) and 0 < np.abs(x) <= 1e-12 for x in values.flat):
        pytest.fail("an expected value is within approx's default absolute tolerance of 0: give abs=")
    return approx(expected, rel=rel, abs=abs, **options)


pytest.approx = strict_approx


def reference(name):
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


@pytest.fixture
def field():
    return ls.PriorityQueue.from_rates([2, 3, 4, 5, 6, 7], service_rate=30)


@pytest.fixture
def run(capsys):
    """Run a command, and give its status, output and complaints."""

    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    return Figure().add_subplot()
