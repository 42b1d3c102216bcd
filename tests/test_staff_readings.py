"""What the staff command makes of a patience, of bare numbers and of files that are not what it needs."""

import json
import shlex

import pytest
from scipy import stats

import lstsojourn as ls

SLA = ["--sla", "wait p80 <= 20s"]
PLAIN = "Interval,Calls,AHT\n08:00,10,180\n08:30,20,180\n09:00,40,180\n"
PATIENT = "Interval,Calls,AHT,{}\n08:00,10,180,{}\n08:30,30,180,{}\n"
STEADY = 'time_unit = "min"\n{}\n[[class]]\narrival_rate = 1\nservice = {{ law = "exponential", mean = 3 }}\n'


@pytest.fixture
def staffed(run, tmp_path):
    """Give the JSON of a file's roster, and its model."""

    def call(content, *flags, name="sheet.csv"):
        (tmp_path / name).write_text(content)
        saved = tmp_path / "saved.json"
        status, output, complaints = run("staff", tmp_path / name, *flags, "--json", "--save", saved, "--force")
        assert status == 0, complaints
        return json.loads(output), ls.load(saved).queue

    return call


@pytest.fixture
def refusal(run, tmp_path):
    def call(command, content, *flags, name="sheet.csv"):
        (tmp_path / name).write_text(content)
        status, _, complaints = run(command, tmp_path / name, *flags)
        assert status == 2
        return complaints

    return call


@pytest.mark.parametrize(
    ("cells", "flags", "mean"),
    [
        (("Avg Patience", 90, 90), [], 90),
        (("Patience", "1:30", "1:30"), ["--every", "1h"], 90),
        (("Patience (min)", 1.5, 1.5), ["--service-unit", "s"], 90),
        (("Geduld", 90, 90), ["--patience", "Geduld"], 90),
        (("Patience", 90, 90), ["--patience", "2:30"], 150),
        (("Patience", 60, 120), ["--start", "08:30"], 120),
        (("Patience", "", 120), [], 120),
    ],
)
def test_a_sheet_gives_the_patience(staffed, cells, flags, mean):
    result, queue = staffed(PATIENT.format(*cells), *SLA, *flags)
    assert queue.classes[0].patience == ls.Exponential(mean=mean)
    assert result["warnings"] == []


def test_a_patience_that_varies_is_weighed_by_the_calls(staffed):
    result, queue = staffed(PATIENT.format("Patience", 60, 120), *SLA)
    assert queue.classes[0].patience == ls.Exponential(mean=(10 * 60 + 30 * 120) / 40)
    assert "runs from 60 to 120 s" in result["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "law"),
    [(["--patience", "none"], None), (["--timeout", "1min", "--budget", "20000"], ls.Deterministic(60))],
)
def test_flags_set_the_patience_of_a_sheet_aside(staffed, flags, law):
    result, queue = staffed(PATIENT.format("Patience", 90, 90), *SLA, *flags)
    assert queue.classes[0].patience == law
    assert "exponential patience" not in " ".join(result["notes"])


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (PATIENT.format("Patience", 2, 2), [], "nothing tells the unit of 'Patience'"),
        (PATIENT.format("Patience,Patience 2", "90,80", "90,80"), [], "may each be the patience"),
        (PATIENT.format("Geduld", 0, 0), ["--patience", "Geduld"], "no patience above 0"),
        ("Interval,Calls,AHT\n08:00,10,180\n09:00,20,180\n010:00,30,180\n", [], "'010:00' in column 'Interval'"),
    ],
)
def test_a_doubtful_sheet_is_refused(refusal, content, flags, words):
    assert words in refusal("staff", content, *SLA, *flags)


def test_the_patience_of_a_model_is_exponential_as_that_of_a_sheet_is(staffed):
    """If patience has the law of service, the number in the system is Poisson, whatever the servers."""
    model = STEADY.format('discipline = "fcfs"\nschedule = { step = 30, load = [1, 1], start = "steady" }')
    result, queue = staffed(model, "--sla", "lost <= 5%", "--patience", "3:00", name="day.toml")
    lost = {servers: stats.poisson(3).expect(lambda n, c=servers: (n - c) * (n > c)) / 3 for servers in range(1, 9)}
    assert queue.classes[0].patience == ls.Exponential(mean=3)
    assert result["method"] == "exact"
    assert [step["servers"] for step in result["steps"]] == [min(c for c in lost if lost[c] <= 0.05)] * 2


@pytest.mark.parametrize(("flag", "value"), [("--handle-time", "4"), ("--service", "3.5"), ("--patience", "2")])
def test_a_small_bare_number_may_be_minutes(staffed, flag, value):
    result, _ = staffed(PLAIN, *SLA, flag, value)
    assert result["warnings"] == [f"{flag} {value} was read as {value} seconds. For minutes, write {value}min."]


def test_a_handle_time_that_is_given_says_which_column_it_replaces(staffed):
    result, queue = staffed(PLAIN, *SLA, "--aht", "240")
    assert queue.classes[0].service.mean() == 240
    assert "takes the place of 'AHT'" in result["notes"][0]
    assert result["warnings"] == []
    assert [step["arrivals"] for step in result["steps"]] == [10, 20, 40]


def test_the_advice_on_a_step_that_is_covered_in_part_leaves_it_out(staffed):
    sheet = "Time,Calls,AHT\n" + "".join(f"2026-03-16 {t},10,180\n" for t in ("20:00", "20:30", "21:00"))
    result, _ = staffed(sheet, *SLA, "--every", "1h")
    assert [step["arrivals"] for step in result["steps"]] == [20, 20]
    advice = result["notes"][1].partition("To leave that step out, give ")[2].partition(". ")[0]
    result, _ = staffed(sheet, *SLA, "--every", "1h", *shlex.split(advice))
    assert [step["arrivals"] for step in result["steps"]] == [20]


def test_the_advice_on_several_queues_can_be_pasted(staffed):
    sheet = "Time,Queue Name,Calls,AHT\n08:00,A,10,180\n08:00,B,5,180\n08:30,A,20,180\n08:30,B,6,180\n"
    result, _ = staffed(sheet, *SLA)
    advice = result["warnings"][0].partition("choose one with ")[2].removesuffix(".").replace("NAME", "B")
    result, _ = staffed(sheet, *SLA, *shlex.split(advice))
    assert [step["arrivals"] for step in result["steps"]] == [5, 6]


def test_a_mean_wait_counts_the_night_of_those_who_are_left(staffed):
    sheet = "Day,Interval,Calls,AHT\nMon,16:30 - 17:00,20,180\nTue,09:00 - 09:30,20,180\n"
    result, queue = staffed(sheet, "--sla", "wait mean <= 20s")
    monday, *night, tuesday = (step["servers"] for step in result["steps"])
    assert monday > tuesday
    assert not any(night)
    assert queue.waiting(1, at=1799).mean() > queue.waiting(1, at=1799).sf(2) * 16 * 3600


def test_a_steady_model_is_sent_to_the_plan_command(refusal):
    complaints = refusal("staff", STEADY.format("servers = 4"), *SLA, name="steady.toml")
    assert "lstsojourn plan" in complaints
    assert "min_servers" not in complaints


def test_a_sheet_in_place_of_a_model_is_sent_to_the_staff_command(refusal):
    assert "lstsojourn staff" in refusal("timeline", PLAIN)


def test_the_agents_of_a_sheet_are_observed_without_a_length_of_step(tmp_path):
    (tmp_path / "sheet.csv").write_text("Interval,Calls,AHT,Agents\n08:00,10,180,3\n08:30,20,180,5\n")
    assert list(ls.fit(tmp_path / "sheet.csv", servers="observed").model.queue.schedule.servers) == [3, 5]


@pytest.mark.parametrize("whole_day", ["08:00 - 09:30", "00:00 - 24:00", "00:00 - 23:59"])
def test_a_row_that_spans_the_others_and_sums_them_up_is_a_total(staffed, refusal, whole_day):
    sheet = "Interval,Calls,AHT\n08:00 - 08:30,10,180\n08:30 - 09:00,20,180\n09:00 - 09:30,30,180\n{},{},180\n"
    result, _ = staffed(sheet.format(whole_day, 60), *SLA)
    assert [step["arrivals"] for step in result["steps"]] == [10, 20, 30]
    assert "Left out: 1 row of totals" in result["notes"][0]
    assert "line 5" in refusal("staff", sheet.format("08:00 - 09:30", 61), *SLA)


def test_a_handle_time_in_another_unit_than_the_rest_gives_a_warning(staffed):
    result, _ = staffed(PLAIN.replace("20,180", "20,3"), *SLA)
    assert "far from the usual 180 s in 1 step, and is 3 s at 08:30" in result["warnings"][0]
    assert staffed(PLAIN.replace("20,180", "20,60"), *SLA)[0]["warnings"] == []
