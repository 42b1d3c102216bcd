"""Model files: units, forms, errors, limits and round trips."""

import json
from fractions import Fraction

import pytest
from conftest import ROOT
from scipy import stats

import lstsojourn as ls

CLEAN = """\
time_unit = "ms"
discipline = "non-preemptive"

[[class]]
name = "voice"
arrival_rate = 0.1
service = { law = "deterministic", value = "250 µs" }
sla = "p99 <= 50 ms"
"""


@pytest.fixture
def read(tmp_path):
    def load(content, name="model.toml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return ls.load(tmp_path / name)

    return load


def one_class(unit="s", **keys):
    return ls.Model.from_dict(
        {"time_unit": unit, "class": [{"arrival_rate": 1, "service": {"law": "exponential", "mean": 1}} | keys]}
    )


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2 ms", 0.002),
        ("250µs", 25e-5),
        ("250 μS", 25e-5),
        ("1.5 h", 5400),
        ("1,5 Minutes", 90),
        (" 1e3ns ", 1e-6),
        ("1/4 s", 0.25),
        ("7", 7),
    ],
)
def test_times(text, seconds):
    assert one_class(service={"law": "deterministic", "value": text}).queue.classes[0].service == ls.Deterministic(
        seconds
    )


@pytest.mark.parametrize(
    ("text", "per_ms"),
    [
        *[
            ("100/s", 0.1),
            ("1200/min", 0.02),
            ("40 rps", 0.04),
            ("40 req/s", 0.04),
            ("3 per second", 0.003),
            ("2 Hz", 0.002),
        ],
        *[
            ("1,200,000/min", 20),
            ("1 200/s", 1.2),
            ("1.200,5/s", 1.2005),
            ("0,200/s", 0.0002),
            ("600/5 min", 0.002),
            ("1/8", 0.125),
        ],
    ],
)
def test_rates(text, per_ms):
    assert one_class("ms", arrival_rate=text).queue.classes[0].arrival_rate == per_ms


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252", "mac-roman")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.upper().replace("VOICE", "voice"),
        CLEAN.replace("non-preemptive", "nonpreemptive")
        .replace("0.1", '"0.1"')
        .replace("arrival_rate", "Arrival-Rate"),
    ],
)
def test_a_file_as_people_save_it(read, content):
    queue = ls.PriorityQueue([ls.JobClass(0.1, ls.Deterministic(0.25), name="voice")], "non-preemptive")
    assert read(content) == ls.Model(queue, [ls.SLA("voice", 99, within=50)], "ms")


def test_a_guessed_code_page_is_announced(read):
    with pytest.warns(UnicodeWarning):
        assert read(CLEAN.replace("voice", "télé").encode("cp1252")).queue.names == ("télé",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1", '"1,200/s"', "class 'voice': arrival_rate: '1,200/s' is ambiguous"),
        ("0.1", '"2 ms"', "arrival_rate: '2 ms' has the wrong kind of unit"),
        ("0.1", "-1", "class 'voice': arrival_rate must not be negative"),
        ("0.1", "true", "arrival_rate: expected a number"),
        ("0.1", "100/s", "line 6.*need straight quotes"),
        ("0.1", '"1e999999999"', "finite number"),
        ("250 µs", "5 m", "service: value: the unit 'm' is ambiguous"),
        ("250 µs", "10² ms", "service: value: "),
        ("0.1", '"10³/s"', "arrival_rate: "),
        ("arrival_rate", "arival_rate", "class 'voice': unknown key 'arival_rate': did you mean 'arrival_rate'"),
        ("value", "mean", "class 'voice': service: unknown key 'mean'"),
        ("deterministic", "determinstic", "did you mean 'deterministic'"),
        ("arrival_rate = 0.1", "", "the key 'arrival_rate' is missing"),
        ("sla =", "servers = 2\nsla =", "belongs to the model"),
        ("sla =", "SLA = []\nsla =", "given twice"),
        ("p99 <=", "p99 >=", "cannot read the SLA"),
        ("time_unit", "format = 4\nnovelty = 1\ntime_unit", "format 4.*upgrade"),
        ("0.1", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("sla =", "a." * 100_000 + "b =", "nested too deeply"),
        (CLEAN, "", "'class' is missing"),
        (CLEAN, "[[class]]\n" * 1001, "1,000 at most"),
        (CLEAN, "\0\1\2\3" * 9, "binary|not text"),
    ],
    ids=lambda text: text[:20],
)
def test_an_error_names_the_file_the_class_and_the_key(read, old, new, message):
    with pytest.raises(ls.ModelError, match=f"model.toml: .*({message})"):
        read(CLEAN.replace(old, new))


def test_limits(read):
    with pytest.raises(ls.ModelError, match="MiB"):
        read(b" " * (32 * 2**20 + 1))
    with pytest.raises(ls.ModelError, match="500 phases"):
        one_class(service={"law": "coxian", "rates": [1] * 501, "continue_probs": [1] * 500})
    law = {"law": "deterministic", "value": 1}
    for _ in range(40):
        law = {"law": "sum", "parts": [law]}
    with pytest.raises(ls.ModelError, match="nested"):
        one_class(service=law)
    with pytest.raises(ls.ModelError, match="twice"):
        read('{"class": [], "class": []}', "model.json")


LAWS = [
    *(ls.Exponential(rate=Fraction(1, 3)), ls.Erlang(3, mean=0.1), ls.Gamma(0.3, rate=7), ls.Uniform(0, 1)),
    *(
        ls.Hyperexponential([0.1, 0.9], means=[1, 2]),
        ls.Coxian([1, 2], [0.5]),
        ls.PhaseType([1, 0], [[-2, 1], [1, -3]]),
    ),
    *(ls.Empirical([0.1 + 0.2, 1e-7, 3], [1, 2.5, 1]), ls.Lognormal(mu=-1, sigma=1) * 3, ls.Lognormal(median=1, p99=9)),
    *(ls.Weibull(2, 1), ls.Lomax(2, 1), ls.Pareto(3, 1) / 7, ls.Moments(1, 2) * 2, ls.from_moments(1, 0.3)),
    *(ls.from_lst("1/(1+s)") / 3 + ls.Deterministic(1), ls.from_scipy(stats.gamma(2, 1))),
]


@pytest.mark.parametrize("name", ["model.toml", "model.JSON"])
def test_saving_loses_nothing(tmp_path, name):
    classes = [ls.JobClass(Fraction(1, 300), law) for law in LAWS]
    classes.append(ls.JobClass(0, LAWS[0], name='"é"\n[x]', priority=0.5, preemptible=False))
    slas = [ls.SLA(2, 99.9, Fraction(1, 3), time="waiting"), ls.SLA(None, 50, 1e-7), ls.SLA(len(classes), 1e-5, 2)]
    model = ls.Model(ls.PriorityQueue(classes, "fcfs", vacation=LAWS[1], servers=3), slas, "µs")
    model.save(tmp_path / name)
    assert ls.load(tmp_path / name) == model == ls.Model.from_dict(json.loads(json.dumps(model.to_dict())))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (path := tmp_path / "model.toml").write_text("old")
    with pytest.raises(ls.ModelError, match="Python only"):
        ls.Model(ls.PriorityQueue([ls.JobClass(1, ls.from_scipy(stats.invgauss(1)))])).save(path)
    assert path.read_text() == "old"


def test_format_1_keeps_opening():
    service = ls.Deterministic(2) + ls.Empirical([1, 1, 1, 3])
    classes = [
        ls.JobClass(Fraction(1, 600), service, name="voice", priority=2, preemptible=True),
        ls.JobClass(0.02, ls.from_lst("4/(s+2)^2")),
    ]
    slas = [ls.SLA(None, 50, 30), ls.SLA("voice", 99, 50), ls.SLA("voice", 99.9, 80, time="waiting")]
    expected = ls.Model(ls.PriorityQueue(classes, "non-preemptive", vacation=ls.Uniform(0, 2)), slas, "ms")
    assert ls.load(ROOT / "tests/data/format-1.toml") == expected


@pytest.mark.parametrize(
    ("name", "wait"),
    [("router", 0.765875), ("maintenance", 254), ("switch", 4.58333), ("exam", 65 / 9), ("field", 0.9)],
)
def test_the_examples_hold_the_exercises(name, wait):
    queue = ls.load(ROOT / "examples" / f"{name}.toml").queue
    assert queue.waiting(len(queue.classes)).mean() == pytest.approx(wait, rel=1e-6)
