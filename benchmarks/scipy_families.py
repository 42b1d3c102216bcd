"""Check every continuous SciPy family that can be a time. Exits with 1 if any result is wrong in silence.

    python benchmarks/scipy_families.py [--scales] [family ...]

The reference shares only SciPy's density, or its sf, with the library. Moments and transforms come from tanh-sinh
quadrature in log-time, tail indices from theory, and a queue's CDF from the level-crossing equation.
"""

import argparse
import contextlib
import math
import signal
import sys
import time
import warnings
from collections import Counter

import numpy as np
from scipy import integrate, stats
from scipy.stats._distr_params import distcont

import lstsojourn as ls

AWKWARD = {
    "alpha": [(0.5,)], "argus": [(6,)], "beta": [(0.1, 0.3), (300, 500)], "betaprime": [(0.4, 2.2), (2, 1.05)],
    "bradford": [(1e4,)], "burr": [(2.5, 0.2)], "burr12": [(0.5, 5), (20, 0.15)], "chi": [(0.3,), (1e4,)],
    "dpareto_lognorm": [(0, 0.5, 3.5, 0.7)], "exponpow": [(0.3,)], "exponweib": [(0.5, 0.3)], "f": [(1, 4), (3, 8.1)],
    "fatiguelife": [(0.05,)], "fisk": [(1.05,), (2,), (40,)], "foldnorm": [(50,)], "gausshyper": [(0.6, 1.5, 2, 3)],
    "genextreme": [(-0.45,)], "gengamma": [(0.5, 0.2), (2, -1.2)], "genhalflogistic": [(1.5,)],
    "geninvgauss": [(-2.5, 0.001)], "genpareto": [(0.5,), (-0.4,), (-2,)], "gompertz": [(1e-3,)],
    "halfgennorm": [(0.15,), (20,)], "invgamma": [(1.5,), (3,)], "invgauss": [(1e3,), (1e-4,)], "invweibull": [(2.5,)],
    "irwinhall": [(2,), (3,)], "johnsonsb": [(0, 0.4)], "kappa3": [(3.5,)], "kappa4": [(0.5, -0.3), (1.5, 0.4)],
    "ksone": [(5,)], "loglaplace": [(1.5,)], "loguniform": [(1e-6, 1e6)], "mielke": [(0.5, 2.5)], "nakagami": [(0.2,)],
    "ncf": [(5, 3, 1), (4, 8, 3), (10, 100, 2)], "ncx2": [(0.5, 3), (2, 500)], "powerlaw": [(0.05,)],
    "powerlognorm": [(1, 3), (0.2, 1)], "rdist": [(0.7,)], "recipinvgauss": [(20,)], "rel_breitwigner": [(0.5,)],
    "rice": [(40,)], "triang": [(0,), (1,)], "truncexpon": [(1e4,)], "truncnorm": [(8, math.inf), (-100, 100)],
    "truncpareto": [(0.5, 1e9)], "tukeylambda": [(0.5,)], "vonmises_line": [(100,)], "wrapcauchy": [(0.95,)],
}  # fmt: skip
# The order from which the moments are infinite.
INDEX = {
    "alpha": lambda a: 1, "betaprime": lambda a, b: b, "burr": lambda c, d: c, "burr12": lambda c, d: c * d,
    "dpareto_lognorm": lambda u, s, a, b: a, "f": lambda m, n: n / 2, "fisk": lambda c: c, "foldcauchy": lambda c: 1,
    "genextreme": lambda c: -1 / c, "gengamma": lambda a, c: -a * c if c < 0 else math.inf,
    "genpareto": lambda c: 1 / c if c > 0 else math.inf, "halfcauchy": lambda: 1, "invgamma": lambda a: a,
    "invweibull": lambda c: c, "kappa3": lambda a: a, "kappa4": lambda h, k: -1 / k if k < 0 else math.inf,
    "levy": lambda: 0.5, "loglaplace": lambda c: c, "lomax": lambda c: c, "mielke": lambda k, s: s,
    "ncf": lambda m, n, nc: n / 2, "pareto": lambda b: b, "rel_breitwigner": lambda rho: 3,
}  # fmt: skip
KINKS = {
    "irwinhall": lambda n: range(1, n), "trapezoid": lambda c, d: [c, d], "triang": lambda c: [c],
    "loglaplace": lambda c: [1], "kstwo": lambda n: np.arange(1, 2 * n) / (2 * n),
    "ksone": lambda n: np.arange(1, min(n, 20)) / n,
}  # fmt: skip
LEVELS = [1e-10, 1e-4, 0.03, 0.25, 0.5, 0.75, 0.97, 1 - 1e-4, 1 - 1e-10]
# By this offset every power tail above is pure, and no formula has underflowed.
PURE_POWER = {"ncf": 1e14, "burr12": 1e14, "mielke": 1e14}
# SciPy's sf of these has all its digits, and its density does not.
INEXACT_DENSITY = ("ksone", "kstwo", "kstwobign", "ncf")
MOST_SECONDS, LOAD = 120, 0.6
# The error of the reference's own quadratures.
SLACK = 3e-11


class Reference:
    """A family in standard form, less the start of its support."""

    def __init__(self, name, shapes):
        self.frozen = frozen = getattr(stats, name)(*shapes)
        self.start, end = map(float, frozen.support())
        self.width, self.index = end - self.start, INDEX.get(name, lambda *_: math.inf)(*shapes)
        self.kinks = np.array([*KINKS.get(name, lambda *_: [])(*shapes), end], float) - self.start
        self.median = frozen.median() - self.start
        self.last = min(self.width, PURE_POWER.get(name, 1e25) if self.index < math.inf else 1e70)
        if name == "burr12" and shapes[0] < 1:
            self.last = 1e40
        marks = np.concatenate([self.quantiles() - self.start, self.kinks, self.median * 8.0 ** np.arange(-6, 80)])
        self.marks = np.unique(marks[(marks > 0) & (marks < self.last)])
        # Doubles cannot integrate an infinite density up to an end other than 0. The CDF is integrated there.
        self.by_parts = name in INEXACT_DENSITY or (
            self.width < math.inf
            and frozen.pdf([self.start + 1e-12, end - 1e-12])[(self.start == 0) :].max() > 30 / self.median
        )

    def quantiles(self):
        found = []
        for level in LEVELS:
            with contextlib.suppress(OverflowError):
                found.append(self.frozen.ppf(level))
        return np.array(found)

    def expect(self, function, slope, cuts=()):
        """Return E[function(X)] up to the last offset, where function(0) is 0."""
        cuts = [cut for cut in cuts if 0 < cut < self.last]
        edges = np.log(np.unique([1e-290, 1e-100, 1e-30, *self.marks, *cuts, self.last]))
        edges = edges[np.append(np.diff(edges) > 1e-13, True)]

        def integrand(y):
            u = np.exp(y.real)
            if self.by_parts:
                return slope(u) * self.frozen.sf(self.start + u) * u
            return np.nan_to_num(function(u) * np.exp(self.frozen.logpdf(self.start + u) + y.real), posinf=0)

        rough = abs(integrate.tanhsinh(integrand, edges[:-1], edges[1:], maxlevel=2).integral).sum()
        return integrate.tanhsinh(
            integrand, edges[:-1], edges[1:], minlevel=4, maxlevel=7, rtol=1e-14, atol=1e-16 * rough
        ).integral.sum()

    def beyond(self, k):
        if self.index == math.inf:
            return 0
        if self.by_parts:
            return k * self.frozen.sf(self.start + self.last) * self.last**k / (self.index - k)
        return math.exp(self.frozen.logpdf(self.start + self.last) + (k + 1) * math.log(self.last)) / (self.index - k)

    def moment(self, k):
        if k >= self.index - 1e-12:
            return math.inf
        return self.expect(lambda u: u**k, lambda u: k * u ** (k - 1)) + self.beyond(k)

    def lst(self, s):
        inside = self.expect(lambda u: np.expm1(-s * u), lambda u: -s * np.exp(-s * u), np.arange(1, 40, 3) / s.real)
        return 1 + inside - self.beyond(0)

    def crossings(self, wait, t):
        """Return the integral of P(W <= t - x) P(S > x), and its error, by Gauss's rule on small pieces."""
        near = t * 4.0 ** -np.arange(1, 22)
        kinks = self.kinks[self.kinks < t]
        ends = np.concatenate([kinks, t - kinks, t - 2 * kinks])
        around = np.add.outer(ends[:6], np.append(near[:12], -near[:12])).ravel()
        edges = np.unique(
            np.concatenate([[0, t], near, t - near[:9], self.marks, t - self.marks, t - 2 * self.marks, ends, around])
        )
        edges = edges[(edges >= 0) & (edges <= t)]
        nodes, weights = np.polynomial.legendre.leggauss(20)
        half = np.diff(edges)[:, None] / 2
        x = edges[:-1, None] + half * (1 + nodes)
        values, errors = wait(t - x)
        kernel = half * weights * self.sf(x)
        return (kernel * values).sum(), (kernel * errors).sum()

    def sf(self, x):
        if self.frozen.dist.name not in ("gausshyper", "geninvgauss", "vonmises_line"):
            with contextlib.suppress(OverflowError):
                return self.frozen.sf(self.start + x)
        # SciPy's own is a quadrature to eight digits, or overflows.
        edges = self.start + np.append(0, x.ravel())
        steps = integrate.tanhsinh(self.frozen.pdf, edges[:-1], edges[1:], atol=1e-17, maxlevel=5).integral
        return 1 - np.cumsum(np.nan_to_num(steps)).reshape(x.shape)


def quiet(function, *arguments):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return function(*arguments)


def checks(name, shapes, scale):
    """Yield a name and a function for each check. The function returns an error and its limit."""
    family = getattr(stats, name)
    law = ls.from_scipy(family(*shapes, loc=-family.support(*shapes)[0] * scale, scale=scale))
    law.support()
    reference = quiet(Reference, name, shapes)
    moments = [quiet(reference.moment, k) * scale**k for k in range(1, 5)]

    def relative(found, expected):
        return (0 if found == expected else abs(found / expected - 1)), 1e-9

    def transform(s):
        return abs(law.lst(s / scale) - quiet(reference.lst, s)), SLACK

    def samples():
        drawn = np.sort(law.rvs(2000, random_state=1))[100::200]
        return abs(quiet(reference.frozen.cdf, reference.start + drawn / scale) - np.arange(0.05, 1, 0.1)).max(), 0.05

    def mean_wait():
        queue = ls.PriorityQueue([ls.JobClass(LOAD / moments[0], law)])
        return relative(queue.waiting(1).mean(), LOAD / moments[0] * moments[1] / (2 * (1 - LOAD)))

    def wait_cdf():
        wait, t = ls.PriorityQueue([ls.JobClass(LOAD / moments[0], law)]).waiting(1), 2.3 * moments[0]
        value, error = wait.cdf(t), wait.estimate("cdf", t).error
        integral, doubt = quiet(reference.crossings, lambda x: wait.estimate("cdf", x * scale)[:2], t / scale)
        rate = LOAD / moments[0] * scale
        return abs(value - (1 - LOAD) - rate * integral), error + rate * doubt + SLACK

    for k, expected in enumerate(moments, 1):
        yield f"moment {k}", lambda k=k, expected=expected: relative(law.moment(k), expected)
    for s in np.array([0.01 + 0j, 1 + 2j]) / reference.median:
        yield "lst", lambda s=s: transform(s)
    yield "rvs", samples
    if moments[0] < math.inf:
        yield "mean wait", mean_wait
        yield "wait cdf", wait_cdf


def judge(name, shapes, scale=1.0):
    """Return "right", "warned", "refused" or "MISS", and what led to it."""
    notes = {}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            for what, check in checks(name, shapes, scale):
                try:
                    error, limit = check()
                    if not error <= limit:
                        notes[f"{what} is off by {error:.2g}"] = "MISS"
                except ls.AccuracyWarning as warning:
                    notes[f"{what} warns of {warning.error:.2g}"] = "warned"
                except ls.ModelError:
                    notes[f"{what} is refused"] = "refused"
        except ls.ModelError as refusal:
            notes[str(refusal)] = "refused"
        except Exception as fault:
            notes[repr(fault)] = "MISS"
    return next((worst for worst in ("MISS", "refused", "warned") if worst in notes.values()), "right"), list(notes)


def cases():
    listed = [(name, tuple(shapes)) for name, shapes in distcont]
    listed += [(name, shapes) for name, sets in AWKWARD.items() for shapes in sets]
    return sorted(case for case in listed if getattr(stats, case[0]).support(*case[1])[0] > -math.inf)


def give_up(*_):
    raise TimeoutError(f"no answer in {MOST_SECONDS} seconds")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*")
    parser.add_argument("--scales", action="store_true", help="give the cases the scales 1e-6, 1e6 and 1 in turn")
    arguments = parser.parse_args()
    signal.signal(signal.SIGALRM, give_up)
    tally = Counter()
    for i, (name, shapes) in enumerate(cases()):
        if name in arguments.families or not arguments.families:
            scale, began = (1e-6, 1e6, 1.0)[i % 3] if arguments.scales else 1.0, time.process_time()
            signal.alarm(MOST_SECONDS)
            verdict, notes = judge(name, shapes, scale)
            tally[verdict] += 1
            case = f"{name}({', '.join(f'{shape:g}' for shape in shapes)}) * {scale:g}"
            print(f"{verdict:8}{case:48}{time.process_time() - began:5.1f} s  {'; '.join(notes)}", flush=True)
    print(dict(tally))
    return int("MISS" in tally)


if __name__ == "__main__":
    sys.exit(main())
