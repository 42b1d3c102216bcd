"""Long work shows that it is going on."""

import io
import sys
import threading
import time

import pytest

import lstsojourn as ls
from lstsojourn import symbolic
from lstsojourn._core import progress


def queue(law=None, **options):
    return ls.PriorityQueue([ls.JobClass(0.3, law or ls.Erlang(2, mean=1))] * 2, **options)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_WATCH_EVERY", 1e-4)


@pytest.fixture
def notebook(impatient, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)


WORK = {
    "cdf": lambda: queue().sojourn(2).cdf(1),
    "estimate": lambda: queue().sojourn(2).estimate("ppf", 0.5),
    "rvs": lambda: queue().sojourn(2).rvs(3, 0),
    "atoms": lambda: queue(ls.Empirical([1, 1.0001])).sojourn(2).atoms(9),
    "summary": lambda: queue().summary(),
    "count": lambda: queue().number_in_system(2).pmf(3),
    "count's percentile": lambda: queue().number_in_system(2).ppf(0.9),
    "plot": lambda: queue().sojourn(2).plot().figure.clear(),
    "digits": lambda: queue().sojourn(2).using(dps=30).cdf(1),
    "moment's digits": lambda: queue().sojourn(2).using(dps=30).moment(40),
    "invert": lambda: ls.invert(lambda s: 1 / (s + 1), 1, dps=30),
    "symbols": lambda: symbolic.mean_formulas(2),
}


@pytest.mark.parametrize("work", WORK.values(), ids=WORK)
def test_in_a_notebook(work, notebook, capsys):
    threads = threading.active_count()
    work()
    assert "computing: 0 s so far" in capsys.readouterr().err
    assert threading.active_count() == threads


def test_in_a_terminal(impatient, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def slow(s):
        time.sleep(0.02)
        return 1 / (s + 1)

    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    ls.invert(slow, 1)
    assert "computing" in screen.getvalue()


def test_a_file_gets_no_mere_sign_of_life(impatient, monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    WORK["digits"]()
    assert capsys.readouterr().err == ""


def test_work_goes_on_where_there_are_no_threads(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert ls.invert(lambda s: 1 / s**2, 3) == pytest.approx(3)
