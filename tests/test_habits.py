"""Symbols, sums of times, and the habits that users bring from other libraries."""

import pickle

import numpy as np
import pytest
import sympy
from conftest import ROOT
from matplotlib import pyplot
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from scipy import stats

import lstsojourn as ls
from lstsojourn import symbolic

lam, nu, mu, b, p = SYMBOLS = sympy.symbols("lambda nu mu b p", positive=True)
VALUES = dict(zip(SYMBOLS, map(sympy.Rational, ["1/5", "1/10", "3", "2/5", "1/4"]), strict=True))
s = sympy.Symbol("s")
MM1 = ls.PriorityQueue.from_rates([1], 3)


def test_the_textbooks_formulas():
    assert symbolic.transform(ls.PriorityQueue.from_rates([lam], mu).sojourn()) == (mu - lam) / (s + mu - lam)
    wait = symbolic.mean(ls.PriorityQueue([ls.JobClass(lam, ls.Moments(b, nu))]).waiting())
    assert str(wait) == "lambda*nu/(2*(-b*lambda + 1))"
    assert symbolic.mean(ls.PriorityQueue.from_rates([lam], mu, servers=2).sojourn()).equals(
        4 * mu / (4 * mu**2 - lam**2)
    )


@pytest.mark.parametrize(
    ("law", "options"),
    [
        (lambda mu, b, p: ls.Exponential(rate=mu), {"discipline": "preemptive"}),
        (lambda mu, b, p: ls.Exponential(rate=mu), {"discipline": "non-preemptive", "servers": 3}),
        (lambda mu, b, p: ls.Deterministic(b), {"discipline": "preemptive"}),
        (lambda mu, b, p: ls.Exponential(mean=b), {"discipline": "lcfs"}),
        (lambda mu, b, p: ls.Gamma(mu, mean=b), {"discipline": "fcfs", "vacation": ls.Deterministic(1)}),
        (lambda mu, b, p: ls.Hyperexponential([p, 1 - p], rates=[mu, 2]), {"discipline": "fcfs"}),
        (lambda mu, b, p: ls.Coxian([mu, 2], [p]), {"discipline": "fcfs"}),
        (
            lambda mu, b, p: ls.Mixture([ls.Uniform(p, p + b), ls.Erlang(2, rate=1) / mu + b], [p, 1 - p]),
            {"discipline": "fcfs"},
        ),
    ],
)
def test_a_formula_has_the_value_of_the_same_queue_in_numbers(law, options):
    def sojourn(lam, nu, *parameters):
        return ls.PriorityQueue([ls.JobClass(rate, law(*parameters)) for rate in (lam, nu)], **options).sojourn(2)

    formula, numeric = sojourn(*SYMBOLS), sojourn(*map(float, VALUES.values()))
    assert complex(symbolic.transform(formula).subs(VALUES).subs(s, 1 + 2j)) == pytest.approx(numeric.lst(1 + 2j))
    assert float(symbolic.mean(formula).subs(VALUES)) == pytest.approx(numeric.mean())


@pytest.mark.parametrize(
    "ask",
    [
        lambda q: q.sojourn().ppf(0.99),
        lambda q: q.sojourn().cdf(-1),
        lambda q: q.waiting().mean(),
        lambda q: q.sojourn().using(dps=20).sf(1),
        lambda q: q.sojourn().rvs(3),
        lambda q: q.sojourn().atoms(1),
        lambda q: q.sojourn().plot(),
        lambda q: (q.sojourn() + 1).var(),
        lambda q: q.summary(),
        lambda q: q.load,
        lambda q: q.number_in_system().mean(),
        lambda q: q.number_waiting().ppf(0.5),
        lambda q: ls.simulate(q, 100),
        lambda q: ls.min_servers(q, ls.SLA(1, 99, 1)),
        lambda q: ls.best_order(q),
        lambda q: ls.Model(q).to_dict(),
        lambda q: ls.approximations.snyder_stewart(q, 1),
    ],
)
def test_a_numeric_method_names_the_symbols(ask):
    figures = pyplot.get_fignums()
    with pytest.raises(ls.ModelError, match="values for the symbols lambda, mu"):
        ask(ls.PriorityQueue.from_rates([lam], mu))
    assert pyplot.get_fignums() == figures


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ls.Exponential(rate=-mu), "must be positive"),
        (lambda: ls.Exponential(rate=s), "rename it"),
        (lambda: ls.Hyperexponential([p, p], rates=[1, 2]), "must sum to 1"),
        (lambda: ls.Lognormal(mean=b, scv=1), "takes no symbols"),
        (lambda: ls.PhaseType([1], [[-mu]]), "takes no symbols"),
        (lambda: ls.PriorityQueue.from_rates([lam], mu, "srpt").sojourn(), "formulas need"),
        (lambda: ls.PriorityQueue.from_rates([lam], mu, capacity=3).sojourn(), "formulas need"),
        (
            lambda: ls.PriorityQueue([ls.JobClass(lam, ls.Deterministic(1), arrivals=ls.Batches(mean=2))]).sojourn(),
            "formulas need",
        ),
        (
            lambda: symbolic.mean(ls.PriorityQueue([ls.JobClass(lam, ls.Deterministic(1))], servers=2).sojourn()),
            "one exponential law",
        ),
        (lambda: ls.Exponential(3), "write mean=3 or rate=3"),
        (lambda: ls.Erlang(2, 3), "write mean=3 or rate=3"),
        (lambda: ls.Lognormal(1, 2), "mean=1, std=2"),
        (lambda: ls.Lognormal(median=2, p95=1), "above the median"),
        (lambda: MM1.sojourn().plot("ccdf"), "did you mean 'sf'"),
        (lambda: MM1.sojourn().plot(colour="red"), "keywords for a line"),
        (lambda: MM1.plot(xlim=(0, 1), xscale="log"), "both must be above 0"),
        (lambda: MM1.summary()["p90"], "unknown column"),
        (lambda: MM1.sojourn() + ls.PriorityQueue.from_rates([1], 3, "srpt").sojourn(), "cannot be added"),
    ],
)
def test_mistakes_are_named(build, words):
    with pytest.raises(ls.ModelError, match=words):
        build()


def test_other_names_for_the_tail(run):
    with pytest.raises(AttributeError, match="called 'sf'"):
        MM1.sojourn().ccdf(1)
    assert "did you mean 'sf'" in run("plot", "--rates", "1", "--mu", "2", "--kind", "ccdf")[2]


def test_formulas_read_as_in_a_textbook():
    assert "W_1 = lambda_1*m_1/(2*(1 - rho_1))" in str(symbolic.mean_formulas(2))
    assert "second moment $m_{j}$" in symbolic.mean_formulas(2).latex()
    assert "rate lambda" in " ".join(str(symbolic.field()).split())
    root = symbolic.transform(ls.PriorityQueue.from_rates([5, 4], 30).sojourn(2))
    assert str(root).count("sqrt") == str(root).count("sqrt(1 - 600/(s + 35)**2)") == 1


def test_the_sum_of_two_stages():
    total, t = MM1.sojourn() + MM1.sojourn(), np.array([0.1, 1, 30])
    assert pickle.loads(pickle.dumps(total)).sf(t) == pytest.approx(stats.gamma(2, scale=0.5).sf(t), rel=1e-9, abs=0)
    assert sum([MM1.sojourn(), ls.Exponential(rate=2), 1.5]).sf(t + 1.5) == pytest.approx(total.sf(t), rel=1e-9, abs=0)
    assert (ls.Deterministic(1) + MM1.waiting()).atoms(2)[1] == pytest.approx([2 / 3])
    assert symbolic.transform(total) == 4 / (s + 2) ** 2


@pytest.mark.parametrize(
    "stage",
    [
        ls.PriorityQueue([ls.JobClass(0.3, ls.Deterministic(1))] * 2),
        ls.PriorityQueue(
            [ls.JobClass(0.4, ls.Lognormal(mean=1, scv=1), arrivals=ls.Bursts(peak=2, share=0.2, length=5))]
        ),
        ls.PriorityQueue([ls.JobClass(1.2, ls.Erlang(2, mean=1))], capacity=4),
    ],
)
def test_any_stage_adds_as_its_samples_do(stage):
    first, second = stage.sojourn(), MM1.waiting()
    drawn, t = first.rvs(3000, 1) + second.rvs(3000, 2), np.array([1.3, 2.6, 5.1])
    assert (first + second).sf(t) == pytest.approx((drawn[:, None] > t).mean(axis=0), abs=0.03)
    assert (first + second).var() == pytest.approx(first.var() + second.var())


def test_a_lognormal_law_from_what_a_dashboard_shows():
    assert ls.Lognormal(mean=40, std=60).std() == pytest.approx(60)
    assert ls.Lognormal(median=20, p95=90).ppf([0.5, 0.95]) == pytest.approx([20, 90])
    entry = {"arrival_rate": 1, "service": {"law": "lognormal", "mean": "40 ms", "std": "60 ms"}}
    model = ls.Model.from_dict({"class": [entry]})
    assert (model.queue.classes[0].service.std(), model.to_dict()["format"]) == (pytest.approx(0.06), 1)


def test_tables_convert():
    table = ls.PriorityQueue([ls.JobClass(1, ls.Exponential(rate=3), name=r"[a_b] & \x 5%")]).summary()
    assert table["p99"] == table.to_pandas()["p99"].tolist() == pytest.approx([np.log(100) / 2])
    assert table.to_pandas().attrs["method"] == "exact"
    assert r"{[}a\_b{]} \& \textbackslash{}x 5\% & 0.3333 &" in table.to_latex()


def test_a_notebook_shows_what_an_answer_holds():
    assert "p99 &lt;= 5" in ls.max_load(MM1, ls.SLA(1, 99, 5))._repr_html_()
    assert "Deterministic(value=7)" in ls.Mixture([ls.Deterministic(7), ls.Deterministic(1)], [0.5, 0.5])._repr_html_()


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_plot_takes_a_label_a_style_a_range_and_scales(method):
    ax = Figure().add_subplot()
    MM1.plot("sf", ax, method=method, label="$one$", c="red", lw=3, xlim=(0.5, 2), xscale="log", yscale="linear")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"\$one\$"]
    assert (ax.get_xlim(), ax.get_xscale(), ax.get_yscale(), ax.lines[0].get_linewidth()) == (
        (0.5, 2),
        "log",
        "linear",
        3,
    )
    assert all(same_color(band.get_facecolor()[0][:3], "red") for band in ax.collections)
    assert same_color(ax.lines[0].get_color(), "red")


def test_a_fixed_axis_stays_linear_at_any_load():
    queue = ls.PriorityQueue([ls.JobClass(0.98 / 3, ls.Gamma(0.05, mean=1))] * 3)
    assert queue.plot("sf", Figure().add_subplot()).get_xscale() == "log"
    assert queue.plot("sf", Figure().add_subplot(), xlim=(0, 100)).get_xscale() == "linear"


def test_limits_on_waits_are_drawn_against_the_load(run, tmp_path):
    assert run("plot", ROOT / "examples/call-centre.json", "--kind", "load", "-o", tmp_path / "a.svg")[0] == 0
    picture = (tmp_path / "a.svg").read_text()
    assert all(words in picture for words in ("p95 waiting time", "p80 waiting time", "SLA of standard", "today, 0.93"))


@pytest.mark.parametrize("rates", [[2 * mu], [mu], [mu, lam]])
def test_a_queue_that_no_values_make_stable_is_refused(rates):
    with pytest.raises(ls.UnstableError, match="no positive values"):
        symbolic.mean(ls.PriorityQueue.from_rates(rates, mu, "non-preemptive").sojourn(1))


def test_comparisons_and_simulations_take_a_range_too():
    for result in (ls.compare(MM1, ["fcfs", "lcfs"], percentiles=[]), ls.simulate(MM1, 2000, seed=1)):
        assert result.plot("sf", Figure().add_subplot(), xlim=(0, 3), linewidth=3).get_xlim() == (0, 3)
