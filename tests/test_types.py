"""What a user's type checker makes of the package, and the names that tracebacks and help show."""

import inspect
import pickle
import pydoc
import re
import subprocess
import sys
import traceback

import pytest
from conftest import ROOT

import lstsojourn as ls

PROGRAM = """
from fractions import Fraction
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import lstsojourn as ls

q = ls.PriorityQueue.from_rates(np.array([2.0, 3.0]), 30)
d = q.sojourn(np.int64(2))
assert_type(d.mean(), float)
assert_type(d.cdf(1), float)
assert_type(d.ppf(Fraction(1, 2)), float)
assert_type(d.sf([1, 2.5]), NDArray[np.float64])
assert_type(d.pdf(np.linspace(0, 1)), NDArray[np.float64])
assert_type(d.estimate("cdf", 1).error, float)
assert_type(d.rvs(5, random_state=1), NDArray[np.float64])
assert_type(q.number_in_system(1).pmf(3), float)
assert_type(ls.invert(lambda s: 1 / s, 1.0), float)
d.using(dps=40).pdf("0.01").context
ls.sweep(q, np.linspace(0.1, 0.9, 5))
ls.sweep(q, [0.5], percentiles=range(90, 99))
ls.Mixture([ls.Deterministic(1), 2 * ls.Erlang(2, mean=1) + 1], np.array([0.5, 0.5]))
ls.PhaseType(np.array([1.0, 0.0]), -np.eye(2))
ls.simulate(q, 1e6).interval(1).low + 1
ls.best_order(q, costs={"1": 2, "2": 1})
ls.fit(["a.csv", "b.csv"], busiest="1h").model.queue.load
factor = ls.max_load(q, ls.SLA(1, 99, within=0.5))
factor.queue.load + factor
ls.symbolic.mean(d)
ls.approximations.snyder_stewart(q, 2).R

x: str = d.mean()  # rejected
y: str = ls.Exponential(mean=1).ppf(0.5)  # rejected
z: str = factor.queue.load  # rejected
d.cdf(1).no_such_method()  # rejected
d.cdf([1]).no_such_method()  # rejected
d.estimate("cfd", 1)  # rejected
d.estimate("cdf", 1).value.no_such_method()  # rejected
q.number_in_system(1).sf(1).no_such_method()  # rejected
ls.nonexistent  # rejected
ls.sweep(q, "0.5")  # rejected
ls.JobClass(1, 2.5)  # rejected
ls.fit(3)  # rejected
"""
PUBLIC = [(module, name) for module in (ls, ls.symbolic, ls.approximations) for name in module.__all__]


def test_mypy_accepts_right_programs_and_rejects_wrong_ones(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "lstsojourn").symlink_to(ROOT / "lstsojourn")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--ignore-missing-imports", "program.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    rejected = {int(line) for line in re.findall(r"(?m)^program\.py:(\d+): error", report)}
    assert rejected == {i for i, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# rejected")}, report


@pytest.mark.parametrize(
    ("mistake", "shown"),
    [
        (lambda: ls.Exponential(mean=-1), "lstsojourn.ModelError"),
        (lambda: ls.Moments(1, 2).ppf(0.5), "lstsojourn.ModelError"),
        (lambda: ls.PriorityQueue.from_rates([2], 1).sojourn(), "lstsojourn.UnstableError"),
    ],
)
def test_a_traceback_names_the_public_error(mistake, shown):
    with pytest.raises(ls.ModelError) as caught:
        mistake()
    assert traceback.format_exception_only(caught.value)[0].startswith(f"{shown}: ")


def test_help_shows_no_private_path():
    for module, name in PUBLIC:
        thing = getattr(module, name)
        assert thing.__module__ == module.__name__
        assert pickle.loads(pickle.dumps(thing)) is thing
        assert not re.findall(r"lstsojourn\.(?:\w+\.)?_\w+\.\w+", pydoc.plain(pydoc.render_doc(thing))), name


def test_functions_still_show_their_source():
    assert "def max_load" in inspect.getsource(ls.max_load)
