"""What the command line says of replicas and callers, in every format."""

import json

import pytest
from conftest import ROOT

import lstsojourn as ls
from lstsojourn._plotting import style

pytestmark = pytest.mark.filterwarnings("ignore:The run is too short")

POOL = ["--rates", 2, "--mu", 1, "--servers", 4, "--discipline", "fcfs", "--deadline", 10, "--budget", 20_000]
RETRYING = [*POOL, "--retries", 2]
MODEL = """
format = 3
time_unit = "ms"
discipline = "fcfs"
servers = 4
{settings}
[[class]]
arrival_rate = 2
service = {{ law = "exponential", mean = 1 }}
caller = {{ {caller} }}
sla = "lost <= 5%"
"""


@pytest.fixture
def model(tmp_path):
    def write(caller="timeout = 10, retries = 2", settings=""):
        path = tmp_path / "model.toml"
        path.write_text(MODEL.format(caller=caller, settings=settings))
        return path

    return write


@pytest.fixture
def titles(monkeypatch):
    """The titles of the pictures that a command would save."""
    found = []

    def note(figure, path):
        found.extend(ax.get_title(side) for ax in figure.axes for side in ("left", "center") if ax.get_title(side))

    monkeypatch.setattr(style, "save", note)
    return found


def test_a_stall_has_the_unit_of_the_model_and_only_in_that_command(run, model):
    _, out, err = run("report", model(), "--budget", 20_000, "--json")
    assert " ms tips it over" in err
    assert " ms tips it over" in json.loads(out)["collapse"]["notes"][1]
    with pytest.warns(ls.CollapseWarning, match=r"about [\d.]+ tips it over"):
        ls.load(model()).queue.summary(budget=20_000)


def test_a_sweep_says_from_which_load_it_can_collapse(run):
    _, out, err = run("plan", *RETRYING, "--loads", "0.5,0.2,0.4", "--json")
    collapse = json.loads(out)["collapse"]
    assert collapse["at_load"] == 0.4
    assert collapse["load"] == pytest.approx(3 * 0.4)
    assert err.count("This service can collapse") == 1
    assert "at a load of 0.4: This service can collapse" in run("plan", *RETRYING, "--loads", "0.4", "--csv")[2]


@pytest.mark.parametrize("question", [["--loads", "0.2"], ["--find", "servers", "--sla", "p95 <= 6", "--retries", 0]])
def test_a_plan_that_cannot_collapse_says_so(run, question):
    _, out, err = run("plan", *RETRYING, *question, "--json")
    assert json.loads(out)["collapse"] is None
    assert "collapse" not in err


def test_a_factor_is_not_called_safe_if_it_can_collapse(run):
    _, out, _ = run("plan", *RETRYING, "--find", "speed", "--sla", "p95 <= 4", "--json")
    assert "is safe while the service is calm" in json.loads(out)["min_speed"]["note"]


def test_a_roster_tells_of_its_collapse(run, model):
    arguments = ["staff", model(settings="schedule = { step = 50, load = [1, 1.1] }"), "--budget", 10_000]
    data = json.loads(run(*arguments, "--json")[1])
    fullest = max(step["occupancy"] for step in data["steps"])
    assert data["collapse"]["load"] == pytest.approx(3 * fullest)
    text = run(*arguments)[1]
    assert "This service can collapse" in text
    assert "Nobody is taken to give up" not in text


@pytest.mark.parametrize(
    ("arguments", "title"),
    [
        (["plot", *RETRYING], "While the service is calm: it can collapse"),
        (["plot", *POOL], None),
        (
            ["plot", *RETRYING, "--kind", "load", "--budget", 2000],
            "The service can collapse, but not below a load of 0.333",
        ),
        (
            ["compare", *POOL, "--caller", "retries=0", "--caller", "retries=2", "--plot", "tails.png", "--csv"],
            "While the service is calm: 1 of these 2 can collapse",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::lstsojourn.AccuracyWarning")
def test_a_picture_tells_of_a_collapse(run, titles, arguments, title):
    status, _, err = run(*arguments)
    assert status == 0
    assert err.count("This service can collapse") == bool(title)
    (found,) = (" ".join(text.split()) for text in titles)
    assert ("collapse" in found) == bool(title)
    assert not title or title in found


@pytest.mark.parametrize(
    ("caller", "flags", "cause"),
    [
        ("fan_out = 3", ["--replicas", 2], "fan_out is 3"),
        ("fan_out = 2, wait_for = 3", [], "wait_for is 3"),
        ("timeout = 10", ["--hedge", 1], "there is only one"),
        ("timeout = 10", ["--deadline", "none", "--retries", 1], "The flags for these are --deadline"),
        ("timeout = 10", ["--retries", -1], "not -1\n"),
    ],
)
def test_bad_input_names_its_cause(run, model, caller, flags, cause):
    status, out, err = run("report", model(caller, "replicas = 3" if "fan_out" in caller else ""), *flags)
    assert (status, out) == (2, "")
    assert cause in err


def test_a_comparison_names_the_balancer_that_it_keeps(run):
    _, out, _ = run("compare", "--rates", 1, "--mu", 1, "--replicas", 2, "--disciplines", "fcfs")
    assert "2 replicas of 1 server (random)" in out


def test_advice_on_a_log_names_a_flag_that_helps_with_replicas(run):
    log = ROOT / "examples" / "synthetic-access.log.gz"
    _, out, err = run("report", "--log", log, "--servers", 8, "--replicas", 2, "--balancer", "round-robin")
    said = " ".join((out + err).split())
    assert "made the log with --logged-servers" in said
    assert "with --servers" not in said
    assert "give --servers" not in said
