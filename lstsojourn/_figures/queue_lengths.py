"""How far Snyder and Stewart's approximations are from the exact queue length."""

import numpy as np
from matplotlib.figure import Figure

from .._plotting.style import finish, line_style, new_figure
from ..approximations._tables import METHODS, examples, paper_tables, solutions

_NAMES = dict(
    zip(METHODS, ["exact", "exponential", "Marie", "three-moment", "Sauer", "reduced work rate"], strict=True)
)
_CASES = [(1, 2, "Two exponential classes, loads 0.6 and 0.1"), (13, 3, "Three classes, scv 2, 10 and 10")]


def errors() -> Figure:
    figure, axes = new_figure(2, 2, (10, 6.6))
    for column, (index, c, title) in enumerate(_CASES):
        exact, *others = solutions(examples()[index], c)
        assert exact is not None
        n = np.arange(exact.isf(1e-6))
        absolute = axes[column]
        relative = axes[column + 2]
        for i, (method, count) in enumerate(zip(METHODS[1:], others, strict=True)):
            assert count is not None
            absolute.plot(n, count.cdf(n) - exact.cdf(n), label=_NAMES[method], **line_style(i))
            relative.plot(n, count.sf(n) / exact.sf(n), **line_style(i))
        absolute.set_yscale("asinh", linear_width=0.01)
        absolute.set(title=title, xlim=(0, n[-1] / 2), ylim=(-0.05, 0.5))
        ticks = [-0.03, -0.01, 0, 0.01, 0.03, 0.1, 0.3]
        absolute.set_yticks(ticks, map(str, ticks))
        absolute.minorticks_off()
        relative.set(title="The tail, relative to the exact one", xlim=(0, n[-1]), ylim=(0, 1.6))
        finish(absolute, f"number of class {c} jobs n", "approximate − exact P(N ≤ n)", "upper right")
        finish(relative, f"number of class {c} jobs n, until the exact tail is 10⁻⁶", "approximate / exact P(N > n)")
    return figure


def tables_as_text() -> str:
    return "\n\n\n".join(map(str, paper_tables().values())) + "\n"
