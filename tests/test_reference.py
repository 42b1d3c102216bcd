"""Values computed by other methods, for every family of law and every discipline."""

import numpy as np
import pytest
from conftest import reference

import lstsojourn as ls

# The absolute and relative error of sf, and the relative error of a quantile.
PROMISE = {
    "smooth": (1e-10, 1e-7, 1e-7),
    "heavy": (1e-10, 1e-3, 3e-3),
    "kinked": (1e-8, np.inf, 1e-3),
    "matrix": (1e-9, 1e-3, 3e-3),
    "sized": (1e-7, np.inf, 3e-3),
    "rough": (1e-6, np.inf, 1e-2),
    "scheduled": (1e-8, np.inf, 1e-3),
}
FILES = ("distributions", "servers", "bursty", "sizes", "losses", "schedules", "priorities", "pools")


@pytest.mark.parametrize(
    "case",
    [case for name in FILES for case in reference(name)],
    ids=lambda case: case["name"],
)
def test_reference_values(case):
    queue = ls.Model.from_dict(case["model"]).queue
    absolute, relative, quantile = PROMISE[case["family"]]
    for result in case["results"]:
        at = result.get("at")
        time = getattr(queue, result["time"])(result["class"], size=result.get("size"), at=at)
        t, sf, slack = np.array([[point["t"], point["sf"], point["sf_error"]] for point in result["points"]]).T
        # The sums behind the stored values give the middle of a jump, and two of their times fall on atoms.
        places, masses = time.atoms(t.max()) if case["name"].endswith("-discrete") else (t[:0], t[:0])
        sf -= (t[:, None] == places) @ masses / 2
        value, error, _ = time.estimate("sf", t)
        assert np.all(abs(time.sf(t) - sf) <= np.minimum(absolute, relative * sf) + slack)
        assert np.all(abs(time.cdf(t) - 1 + sf) <= absolute + slack)
        assert np.all(abs(value - sf) <= error + 2 * slack + 1e-10 * sf)
        assert time.isf(sf[sf < 1 - 1e-9]) == pytest.approx(t[sf < 1 - 1e-9], rel=quantile)
        for outcome, share in result.get("outcomes", {}).items():
            assert getattr(queue.outcomes(result["class"], at=at), outcome) == pytest.approx(share, abs=1e-10)
        if pmf := result.get("number_in_system_pmf"):
            assert queue.number_in_system(result["class"], at=at).pmf(range(len(pmf))) == pytest.approx(pmf, abs=1e-9)
        if "mean" in result:
            assert time.mean() == pytest.approx(float(result["mean"]), rel=1e-9)
        if "pdf" in result["points"][0]:
            assert time.pdf(t) == pytest.approx([point["pdf"] for point in result["points"]], rel=1e-6, abs=0)


@pytest.mark.parametrize("case", reference("callers"), ids=lambda case: case["name"])
def test_simulated_reference_values(case):
    """A run of a quarter of the reference's length has twice its error, so nine of those are four of the difference."""
    run = ls.simulate(ls.Model.from_dict(case["model"]).queue, 300_000, seed=1, progress=False)
    time = run.sojourn(1)
    found = {"mean": time.mean(), "p50": time.ppf(0.5), "p99": time.ppf(0.99), "lost": run.outcomes(1).lost}
    figures = case["results"][0]["figures"]
    if case["name"] == "retries":
        # Its losses come in rare storms, which the stored run lacks. These are from 100 runs of another simulator.
        figures["lost"] = {"value": 1.16e-4, "standard_error": 8.2e-5}
    for name, figure in figures.items():
        assert found[name] == pytest.approx(figure["value"], abs=9 * figure["standard_error"] + 1e-5), name
