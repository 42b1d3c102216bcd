import json
import os
from pathlib import Path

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
