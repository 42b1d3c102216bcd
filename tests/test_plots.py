"""What the plots hold."""

import matplotlib.pyplot
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lstsojourn as ls
from lstsojourn._figures import FIGURES

MM1 = ls.PriorityQueue.from_rates([1], 3)
CURVES = {"pdf": lambda t: 2 * np.exp(-2 * t), "cdf": lambda t: -np.expm1(-2 * t), "sf": lambda t: np.exp(-2 * t)}


@pytest.mark.parametrize("kind", CURVES)
def test_a_curve_is_the_function(ax, kind):
    assert MM1.sojourn(1).plot(kind, ax) is ax
    t, y = ax.lines[0].get_data()
    assert_allclose(y, CURVES[kind](t), rtol=1e-7)
    assert "sojourn time" in ax.get_xlabel()
    assert ax.get_ylabel()
    assert ax.get_yscale() == ("log" if kind == "sf" else "linear")


def test_classes_differ_in_colour_and_dashes(ax, field):
    for c in (2, 4, 6):
        field.sojourn(c).plot("cdf", ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["class 2", "class 4", "class 6"]
    assert len({line.get_color() for line in ax.lines}) == len({line.get_linestyle() for line in ax.lines}) == 3


def test_an_atom_is_a_sharp_step(ax):
    t, y = ls.PriorityQueue([ls.JobClass(0.25, ls.Deterministic(2))]).sojourn().plot("cdf", ax).lines[0].get_data()
    step = np.argmax(np.diff(y))
    assert (t[step], t[step + 1], y[step], y[step + 1]) == pytest.approx((2, 2, 0, 0.5))


@pytest.mark.parametrize("kind", CURVES)
def test_a_simulation_lies_on_the_curve(ax, kind):
    ls.simulate(MM1, 400_000, seed=0).plot(kind, ax)
    t, y = ax.lines[1].get_data()
    assert np.nanmax(abs(y - CURVES[kind](t))) < 0.06


def test_a_queue_length(ax):
    n, y = MM1.number_in_system(1).plot("sf", ax).lines[0].get_data()
    assert_allclose(y, 3.0 ** -(n + 1))


@pytest.mark.parametrize("kind", CURVES)
@pytest.mark.parametrize(
    "law", [ls.Deterministic(0), ls.Deterministic(1), ls.Gamma(0.2, mean=1), ls.Lomax(0.8, 1), ls.Empirical(range(99))]
)
def test_awkward_laws_have_finite_axes(ax, law, kind):
    law.plot(kind, ax).figure.draw_without_rendering()
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


@pytest.mark.slow
def test_figures_repeat_and_leave_the_settings_alone(run, tmp_path, monkeypatch):
    with matplotlib.rc_context({"lines.linewidth": 9, "font.size": 20}):
        before = dict(matplotlib.rcParams)
        assert run("figures", "-o", tmp_path / "a", "--format", "svg")[0] == 0
        matplotlib.pyplot.close(MM1.plot().figure)
        assert dict(matplotlib.rcParams) == before
    monkeypatch.delitem(FIGURES, "by-size")  # which is slow, and draws nothing at random
    run("figures", "-o", tmp_path / "b", "--format", "svg")
    files = sorted((tmp_path / "b").iterdir())
    assert "field-figure-1.svg" in [path.name for path in files]
    assert all(path.read_bytes() == (tmp_path / "a" / path.name).read_bytes() for path in files)
