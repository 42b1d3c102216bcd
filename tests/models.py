"""Hypothesis strategies for laws and queues."""

from fractions import Fraction

from hypothesis import strategies as st

import lstsojourn as ls


def decimals(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


MEANS = decimals(0.2, 5)
SMOOTH = st.one_of(
    st.builds(ls.Exponential, mean=MEANS),
    st.builds(ls.Erlang, st.integers(2, 30), mean=MEANS),
    st.builds(ls.Gamma, decimals(0.3, 4), mean=MEANS),
    st.builds(ls.from_moments, MEANS, decimals(0.1, 10)),
    st.builds(lambda a, b: ls.Hyperexponential([0.9, 0.1], means=[a, 5 * b]), MEANS, MEANS),
)
ANY = st.one_of(
    SMOOTH,
    st.builds(ls.Deterministic, MEANS),
    st.builds(lambda low, width: ls.Uniform(low, low + width), decimals(0, 2), MEANS),
    st.builds(ls.Empirical, st.lists(st.integers(1, 9), min_size=2, max_size=4)),
    st.builds(ls.Lognormal, mean=MEANS, scv=decimals(0.3, 4)),
    st.builds(ls.Lomax, decimals(3.5, 6), MEANS),
)
SLOPES = st.sampled_from([3, 1, 0, Fraction(1, 3), 2])


def habits_under(discipline):
    """Return a strategy for the `aging` and the `on_preemption` of a class, as far as the discipline has them."""
    if discipline == "accumulating":
        return st.fixed_dictionaries({"aging": SLOPES})
    if discipline in ("preemptive", "psjf", "srpt"):
        return st.fixed_dictionaries({"on_preemption": st.sampled_from(["resample", "repeat", "resume"])})
    return st.just({})


DISCIPLINES = st.sampled_from(["preemptive", "non-preemptive", "fcfs"])


@st.composite
def queues(draw, laws=ANY, disciplines=DISCIPLINES, vacations=True):
    services = draw(st.lists(laws, min_size=1, max_size=3))
    shares = [draw(st.integers(1, 5)) for _ in services]
    load = draw(decimals(0.05, 0.95))
    classes = [ls.JobClass(load * x / sum(shares) / law.mean(), law) for x, law in zip(shares, services, strict=True)]
    return ls.PriorityQueue(classes, draw(disciplines), vacation=draw(st.none() | laws) if vacations else None)
