"""Response times beside the other times of a log, and jobs that gave up."""

import io

import numpy as np
import pytest

import lstsojourn as ls
from lstsojourn._logs.reading import read_log
from lstsojourn._logs.settings import Condition, Settings

ARRIVALS = np.array([0, 70, 185, 260, 400, 530, 610, 790])
SIZES = np.array([40, 25, 60, 35, 50, 20, 45, 29])
WAITS = np.array([0, 0, 5, 0, 25, 70, 0, 0])
STAYS = WAITS + SIZES
HUNG_UP = [Condition("outcome", "HANG")]
GAVE_UP = WAITS > 20
OUTCOMES = np.where(GAVE_UP, "HANG", "AGENT")


def read(columns, **settings):
    rows = [columns, *zip(*columns.values(), strict=True)]
    content = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return read_log(io.BytesIO(content.encode()), Settings(**settings), lambda _: None)


def assert_jobs(log, sizes=SIZES, waits=WAITS):
    assert log.origin + log.arrivals == pytest.approx(ARRIVALS)
    assert log.sizes == pytest.approx(sizes)
    if waits is None:
        assert log.observed is None
        assert log.response_time
    else:
        assert log.observed == pytest.approx(np.column_stack([waits, waits + sizes]))
        assert not log.response_time


@pytest.mark.parametrize(
    "name",
    ["response", "Response (s)", "latency", "elapsed", "sojourn", "Turnaround Time", "time in system", "total_time"],
)
def test_a_response_time_is_known_by_its_name(name):
    assert_jobs(read({"arrival": ARRIVALS, name: STAYS}), STAYS, None)


def test_any_column_can_be_the_response_time():
    assert_jobs(read({"arrival": ARRIVALS, "duration": STAYS}, response="duration"), STAYS, None)


@pytest.mark.parametrize("cells", [[200, 404, 200, 499] * 2, ["ok", "no"] * 4])
def test_an_answer_is_no_response_time(cells):
    with pytest.raises(ls.ModelError, match=r"no column is obviously the service time.*--response"):
        read({"arrival": ARRIVALS, "response": cells})
    assert read({"arrival": ARRIVALS, "service": SIZES, "response": cells}).observed is None


STARTS = ARRIVALS + WAITS
ENDS = ARRIVALS + STAYS


@pytest.mark.parametrize(
    "columns",
    [
        {"arrival": ARRIVALS, "latency": STAYS, "wait": WAITS},
        {"arrival": ARRIVALS, "latency": STAYS, "service": SIZES},
        {"arrival": ARRIVALS, "latency": STAYS, "service": SIZES, "wait": WAITS},
        {"arrival": ARRIVALS, "latency": STAYS, "start": STARTS},
        {"arrival": ARRIVALS, "latency": STAYS, "start": STARTS, "end": ENDS},
        {"arrival": ARRIVALS, "elapsed": SIZES, "start": STARTS},
        {"arrival": ARRIVALS, "elapsed": SIZES, "wait": WAITS},
        {"latency": STAYS, "start": STARTS, "end": ENDS},
        {"latency": STAYS, "start": STARTS, "service": SIZES},
        {"latency": STAYS, "end": ENDS, "service": SIZES},
        {"latency": STAYS, "end": ENDS, "wait": WAITS},
        {"elapsed": SIZES, "end": ENDS, "wait": WAITS},
    ],
    ids=" ".join,
)
def test_the_wait_counts_once(columns):
    assert_jobs(read(columns))


def test_a_column_that_is_given_as_the_service_is_served_whole():
    log = read({"arrival": ARRIVALS, "latency": STAYS, "wait": WAITS}, service="latency")
    assert log.sizes == pytest.approx(STAYS)


def test_a_guessed_service_gives_way_to_the_response_time():
    assert_jobs(read({"arrival": ARRIVALS, "duration": 2 * STAYS, "x": STAYS}, response="x"), STAYS, None)
    assert_jobs(read({"arrival": ARRIVALS, "service": SIZES, "latency": STAYS}, service="none"), STAYS, None)


def test_a_latency_that_is_a_part_of_the_service_gives_no_waits():
    log = read({"end": ARRIVALS + SIZES, "duration": SIZES, "latency": SIZES / 2})
    assert log.observed is None
    assert log.origin + log.arrivals == pytest.approx(ARRIVALS)


def test_which_stamp_is_rounded():
    assert read({"end": ENDS, "latency": STAYS}).stamps_the_end
    assert not read({"arrival": ARRIVALS, "end": ENDS, "latency": STAYS}).stamps_the_end


def test_a_unit_is_assumed_unless_something_tells_it():
    assert read({"arrival": ARRIVALS, "latency": STAYS}).assumed_unit == "'latency'"
    assert read({"arrival": ARRIVALS, "service": SIZES, "wait_s": WAITS}).assumed_unit == "'service'"
    assert not read({"arrival": ARRIVALS, "latency": STAYS}, service_unit="s").assumed_unit
    assert not read({"arrival": ARRIVALS, "latency_s": STAYS}).assumed_unit
    for scale in (1, 1000):
        log = read({"arrival_s": ARRIVALS, "end_s": ENDS, "latency": scale * STAYS, "wait": scale * WAITS})
        assert not log.assumed_unit
        assert_jobs(log)


def unless_gave_up(values, instead):
    return np.where(GAVE_UP, instead, values.astype(str))


@pytest.mark.parametrize(
    "columns",
    [
        *({"arrival": ARRIVALS, "wait": WAITS, "service": unless_gave_up(SIZES, x)} for x in ("", "0", "?", "00:07")),
        {"arrival": ARRIVALS, "start": unless_gave_up(STARTS, ""), "end": np.where(GAVE_UP, STARTS, ENDS)},
        {"wait": WAITS, "start": unless_gave_up(STARTS, ""), "end": np.where(GAVE_UP, STARTS, ENDS)},
        {"arrival": ARRIVALS, "service": unless_gave_up(SIZES, ""), "latency": np.where(GAVE_UP, WAITS, STAYS)},
    ],
    ids=" ".join,
)
def test_a_job_that_gave_up_has_its_stay_and_no_size(columns):
    log = read(columns | {"outcome": OUTCOMES}, abandoned=HUNG_UP)
    assert_jobs(log, np.where(GAVE_UP, 0, SIZES))
    assert log.gave_up.tolist() == GAVE_UP.tolist()
    assert not log.warnings


def test_giving_up_among_bare_response_times():
    log = read({"arrival": ARRIVALS, "latency": STAYS, "outcome": OUTCOMES}, abandoned=HUNG_UP)
    assert log.response_time
    assert np.isnan(log.observed[~GAVE_UP]).all()
    assert log.observed[GAVE_UP].T.tolist() == [STAYS[GAVE_UP].tolist()] * 2


CALLS = {"arrival": ARRIVALS, "wait": WAITS, "service": np.where(GAVE_UP, 0, SIZES), "outcome": OUTCOMES}


def test_conditions_on_two_columns_must_both_hold():
    assert read(CALLS, abandoned=[*HUNG_UP, Condition("wait", "25", equal=False)]).gave_up.sum() == 1


def test_conditions_that_match_no_row_or_all():
    assert (
        "'outcome' has values such as 'AGENT', 'HANG'" in read(CALLS, abandoned=[Condition("outcome", "x")]).warnings[0]
    )
    with pytest.raises(ls.ModelError, match="every row meets outcome!=x"):
        read(CALLS, abandoned=[Condition("outcome", "x", equal=False)])


@pytest.mark.parametrize("more", [{}, {"wait": unless_gave_up(WAITS, "")}])
def test_a_log_must_tell_how_long_they_stayed(more):
    with pytest.raises(ls.ModelError, match="does not tell how long"):
        read({"arrival": ARRIVALS, "service": SIZES, "outcome": OUTCOMES} | more, abandoned=HUNG_UP)


def test_the_odd_stay_that_is_unknown_is_unusable():
    log = read(CALLS | {"wait": np.where(WAITS == 25, -1, WAITS)}, abandoned=HUNG_UP)
    assert log.rejects.lines == {"no readable time until giving up": [6]}


def test_waits_with_no_service_point_to_the_flag():
    assert read(CALLS).gave_up is None
    assert "2 of 8 rows have a wait but no service" in read(CALLS).warnings[0]
    assert not read(CALLS | {"service": [0, 1, 0, 1, 0, 1, 2, 3]}).warnings
    with pytest.raises(ls.ModelError, match=r"most rows are unusable.*--abandoned"):
        read(CALLS | {"wait": WAITS + 1, "service": [""] * 5 + [7, 8, 9]})
