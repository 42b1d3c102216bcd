"""Replicas, callers and users as arguments and in model files."""

import math
import pickle

import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls

UNIT = ls.Exponential(mean=1)
LAW = 'service = { law = "exponential", mean = "10 ms" }'
THINK = 'think = { law = "deterministic", value = "2 s" }'


def opened(tmp_path, own, shared=""):
    path = tmp_path / "model.toml"
    path.write_text(f'format = 3\ntime_unit = "ms"\n{shared}\n[[class]]\nname = "api"\n{LAW}\n{own}\n')
    return ls.load(path)


def test_times_take_units(tmp_path):
    backoff = '{ law = "exponential", mean = "0.1 s" }'
    caller = f'caller = {{ timeout = "1 s", retries = 2, hedge = "500 us", backoff = {backoff}, cancel = true }}'
    queue = opened(tmp_path, f"users = 40\n{THINK}\n{caller}", 'replicas = 3\nbalancer = "Two Choices"').queue
    assert queue.classes[0].caller == ls.Caller(
        1000, retries=2, hedge=0.5, backoff=ls.Exponential(mean=100), cancel=True
    )
    assert queue.classes[0].users == ls.Users(40, ls.Deterministic(2000))
    assert (queue.replicas, queue.balancer) == (3, "two-choices")


@pytest.mark.parametrize(
    ("caller", "shared", "words"),
    [
        ("{ fan_out = 3 }", "replicas = 2", "distinct replicas"),
        ("{ fan_out = 2, wait_for = 3 }", "replicas = 4", "wait_for is 3"),
        ("{ hedge = 5 }", "", "only one"),
        ("{ retries = 1 }", "", "nothing can trigger"),
        ("{ timeout = 0 }", "", "timeout"),
        ('{ timeout = "5/s" }', "", "timeout"),
        ("{ timeout = 5, retries = 1.5 }", "", "retries"),
        ("{ timeout = 5, retries = 1001 }", "", "retries"),
        ('{ timeout = 5, retries = "2 s" }', "", "retries"),
        ("{ timeout = 5, retries = 1, backoff = 5 }", "", "backoff"),
        ("{ timeout = 5, growth = 2 }", "", "needs a backoff"),
        ('{ timeout = 5, cancel = "perhaps" }', "", "true or false"),
        ("{ timout = 5 }", "", "did you mean 'timeout'"),
        ("5", "", "caller"),
        ("{ timeout = 5 }", "replicas = 0", "replicas"),
        ("{ timeout = 5 }", "replicas = 10001", "10,000"),
        ("{ timeout = 5 }", 'balancer = "least-job"', "least-jobs"),
    ],
)
def test_bad_callers_and_replicas(tmp_path, caller, shared, words):
    with pytest.raises(ls.ModelError, match=words):
        opened(tmp_path, f"arrival_rate = 0.01\ncaller = {caller}", shared)


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ("users = 5", "think"),
        (THINK, "users"),
        (f"users = 5\n{THINK}\narrival_rate = 1", "not both"),
        (f"users = 0\n{THINK}", "users"),
        (f"users = 2.5\n{THINK}", "users"),
        (f"users = 10000001\n{THINK}", "10,000,000"),
        ("users = 5\nthink = 2", "think"),
        (
            f'users = 5\n{THINK}\narrivals = {{ pattern = "renewal", gaps = {{ law = "erlang", k = 2, mean = 1 }} }}',
            "pattern",
        ),
    ],
)
def test_bad_users(tmp_path, own, words):
    with pytest.raises(ls.ModelError, match=words):
        opened(tmp_path, own)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ls.Caller(math.nan), "timeout"),
        (lambda: ls.Caller(1, retries=True), "retries"),
        (lambda: ls.Caller(hedge=-1), "hedge"),
        (lambda: ls.Caller(1, retries=1, backoff=0.1), "Deterministic"),
        (lambda: ls.Caller(1, retries=100, backoff=UNIT, growth=2), "less growth"),
        (lambda: ls.Caller(fan_out=0), "fan_out"),
        (lambda: ls.Users(5, 8), "Deterministic"),
        (lambda: ls.Users("many", UNIT), "users"),
        (lambda: ls.JobClass(1, UNIT, caller=0.5), "Caller"),
        (lambda: ls.JobClass(ls.Users(5, UNIT), UNIT).arrival_rate, "no arrival rate"),
    ],
)
def test_bad_arguments(build, words):
    with pytest.raises(ls.ModelError, match=words):
        build()


times = st.floats(1e-3, 1e3)
callers = st.builds(
    ls.Caller,
    times,
    retries=st.integers(0, 5),
    backoff=st.none() | times.map(ls.Deterministic),
    hedge=st.none() | times,
    fan_out=st.integers(1, 3),
    wait_for=st.sampled_from([None, 1]),
    cancel=st.booleans(),
    resample=st.booleans(),
)
demands = times | st.builds(ls.Users, st.integers(1, 10**6), times.map(ls.Deterministic))


@given(demands, st.none() | callers, st.integers(3, 1000), st.sampled_from(["random", "least-jobs"]))
def test_a_model_comes_back_unchanged(tmp_path, demand, caller, replicas, balancer):
    queue = ls.PriorityQueue([ls.JobClass(demand, UNIT, caller=caller)], replicas=replicas, balancer=balancer)
    assert pickle.loads(pickle.dumps(queue)) == queue
    assert eval(repr(queue), vars(ls)) == queue
    for name in ("model.toml", "model.json"):
        ls.Model(queue).save(tmp_path / name)
        model = ls.load(tmp_path / name)
        assert (model.queue, hash(model.queue), model.to_dict()["format"]) == (queue, hash(queue), 3)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pods", "8 replicas (random) of 2 servers"),
        ("retry-storm", "timeout 15, retries 2"),
        ("load-test", "150 users"),
    ],
)
def test_the_examples_describe_themselves(name, words):
    shown = ls.load(ROOT / "examples" / f"{name}.toml")._repr_html_()
    assert words in shown
    assert "Also set" not in shown
