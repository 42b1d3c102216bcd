"""A figure as the SVG of a page."""

import io
import warnings

import matplotlib
from matplotlib.figure import Figure

from .page import Picture

# Text stays text, so that the browser finds a font for any script. The salt makes the same figure the same bytes.
_SVG: dict = {"svg.fonttype": "none", "svg.hashsalt": "lstsojourn"}


def _svg(figure: Figure) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")  # the box grows round a very wide name
        figure.savefig(content, format="svg", bbox_inches="tight", metadata={"Date": None, "Creator": None})
    return content.getvalue()


def _titles(figure: Figure) -> list[str]:
    titles = [figure.get_suptitle(), *(title for ax in figure.axes for title in (ax.get_title("left"), ax.get_title()))]
    return [" ".join(title.replace(r"\$", "$").split()) for title in titles if title]


def picture_of(caption: str, figure: Figure, wide: Figure | None = None) -> Picture:
    """`figure` is narrow enough for a phone, and `wide` is the same for paper and large screens."""
    description = " ".join([*(f"{title}." for title in _titles(figure)), caption])
    return Picture(_svg(figure), None if wide is None else _svg(wide), description, caption)
