"""Titles, and the numbers and units in them."""

import math
import re
import textwrap
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from .style import as_text

_SIDES: tuple[Literal["left", "center", "right"], ...] = ("left", "center", "right")
# The mean width of a letter of running text, as a share of the font's size, with a little to spare.
_WIDTH_OF_A_LETTER = 0.56
# The inches beside a panel that its ticks and their label take.
_MARGIN = 0.85
_FEWEST_LETTERS = 20
_POINTS_IN_AN_INCH = 72
_DIGITS = 3
_MOST_DIGITS = 12
_WITHIN_AN_AMOUNT = re.compile(r"(?<=\d) (?=(?:[num]?s|min|h|d)\b|±)|(?<=[±≤]) |(?<=\bis) (?=\d)")
_GLUE = "\N{NO-BREAK SPACE}"
_ALARM = "#B03000"
_HOW = {"exact": "", "simulate": ", simulated", "replay": ", replayed"}


class _Given(NamedTuple):
    text: str
    subject: str


# The titles that were given here. Any other is the user's.
_GIVEN: WeakKeyDictionary[Axes, _Given] = WeakKeyDictionary()


def number(value: float, apart_from: float | None = None, digits: int = _DIGITS) -> str:
    """Return a few digits, and more if it takes more to tell a value from a limit."""
    if not math.isfinite(value):
        return "infinite" if value > 0 else "unknown"
    if apart_from is not None and value != apart_from:
        side = value > apart_from
        while digits < _MOST_DIGITS and not _lies_on(side, float(f"{value:.{digits}g}"), apart_from):
            digits += 1
    return f"{float(f'{value:.{digits}g}'):,.{_MOST_DIGITS}g}"


def _lies_on(above: bool, value: float, limit: float) -> bool:
    return value > limit if above else value <= limit


def amount(value: float, unit: str, apart_from: float | None = None) -> str:
    words = number(value, apart_from)
    return f"{words} {unit}" if unit and math.isfinite(value) else words


def found_by(method: str) -> str:
    """Return what a title adds for a method."""
    return _HOW[method]


def is_exact(ax: Axes) -> bool:
    """Return whether a panel has a title from here, and that names no other method."""
    others = (words.strip(", ") for words in _HOW.values() if words)
    return ax in _GIVEN and not any(word in _GIVEN[ax].text for word in others)


def with_intervals(method: str) -> str:
    """Return the heading of a legend whose curves lie in bands."""
    return f"{_HOW[method].removeprefix(', ')}, with 95% intervals"


def inches_for(ax: Axes) -> float:
    """Return the width of a panel with its labels, which is known before the figure is laid out."""
    figure = ax.get_figure()
    assert figure is not None
    spec = ax.get_subplotspec()
    share = ax.get_position().width if spec is None else len(spec.colspan) / spec.get_gridspec().ncols
    return share * figure.bbox.width / figure.dpi


def wrapped(ax: Axes, text: str, size: str = "medium", inches_taken: float = 0.0) -> str:
    """Break some text into lines that fit over a panel."""
    inches = inches_for(ax) - _MARGIN - inches_taken
    letter = _WIDTH_OF_A_LETTER * FontProperties(size=size).get_size_in_points() / _POINTS_IN_AN_INCH
    glued = _WITHIN_AN_AMOUNT.sub(_GLUE, text)
    lines = textwrap.wrap(glued, max(int(inches / letter), _FEWEST_LETTERS), break_on_hyphens=False)
    return "\n".join(as_text(line.replace(_GLUE, " ")) for line in lines)


def has_users_title(ax: Axes) -> bool:
    ours = _GIVEN[ax].text if ax in _GIVEN else ""
    return any(ax.get_title(side) not in ("", ours) for side in _SIDES)


def entitle(ax: Axes, *lines: str, side: Literal["left", "center"] = "center") -> None:
    """Give a panel a title of some sentences, each on a new line, unless the user has given it one."""
    if has_users_title(ax):
        return
    text = "\n".join(wrapped(ax, line) for line in "\n".join(lines).split("\n") if line)
    for other in _SIDES:
        ax.set_title("", loc=other)
    ax.set_title(text, loc=side, fontsize="medium", linespacing=1.25)
    _GIVEN[ax] = _Given(text, "")


def entitle_curves(ax: Axes, subject: str, detail: str, *cautions: str) -> None:
    """Say what some curves show. Once others share their axes, say only what is true of them all."""
    if has_users_title(ax):
        return
    if ax in _GIVEN and ax.get_title():
        detail = ""
        if _GIVEN[ax].subject != subject:
            subject = "Several distributions side by side"
    entitle(ax, subject + detail, *cautions)
    _GIVEN[ax] = _GIVEN[ax]._replace(subject=subject)


def add_to_title(ax: Axes, *lines: str) -> None:
    """Add sentences under the title that was given here."""
    if has_users_title(ax) or ax not in _GIVEN:
        return
    more = [wrapped(ax, line) for line in lines if line]
    text = "\n".join([ax.get_title(), *(line for line in more if line not in ax.get_title())])
    ax.title.set_text(text)
    _GIVEN[ax] = _GIVEN[ax]._replace(text=text)


def state_verdict(ax: Axes, verdict: str, shown: str, is_bad: bool) -> None:
    """Open the title with a verdict. Under a user's own title it goes inside the axes, since it must not be lost."""
    colour = _ALARM if is_bad else ax.title.get_color()
    if has_users_title(ax):
        words = wrapped(ax, verdict, "small", inches_taken=0.5)
        box = {"facecolor": "white", "edgecolor": colour, "alpha": 0.9}
        ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center", fontsize="small", color=colour, bbox=box)
        return
    entitle(ax, *verdict.split(". ")[: 2 if is_bad else 1], shown)
    ax.title.set_color(colour)
