"""A figure as the SVG of a page."""

import io
import math
import warnings

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import ScaledTranslation

from .._plotting.style import Style
from .page import Picture

# Text stays text, so that the browser finds a font for any script. The salt makes the same figure the same bytes.
_SVG: dict = {"svg.fonttype": "none", "svg.hashsalt": "lstsojourn"}
# In inches: the height of a legend, and that of the ticks and the label under the last panel.
_LEGEND = 0.4
_UNDER_THE_TICKS = 0.55
# So many dates fit side by side on a phone.
_MOST_TICKS = 4


def _svg(figure: Figure) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return content.getvalue()


def stack_for_a_phone(figure: Figure) -> None:
    """Move each legend from beside its panel to under it, and keep only as many ticks of the time as have room."""
    bottom = figure.axes[-1]
    for ax in figure.axes:
        drop = ScaledTranslation(0, -_UNDER_THE_TICKS if ax is bottom else 0, figure.dpi_scale_trans)
        place: Style = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": ax.transAxes + drop}
        ax.legend(ncols=2, fontsize="small", frameon=False, **place)
    start, end = bottom.get_xlim()
    ticks = [tick for tick in bottom.get_xticks().tolist() if start <= tick <= end]
    if len(ticks) > _MOST_TICKS:
        bottom.xaxis.set_major_locator(FixedLocator(ticks[:: math.ceil(len(ticks) / _MOST_TICKS)]))
    figure.set_figheight(figure.get_figheight() + _LEGEND * len(figure.axes))


def _titles(figure: Figure) -> list[str]:
    titles = [figure.get_suptitle(), *(title for ax in figure.axes for title in (ax.get_title("left"), ax.get_title()))]
    return [" ".join(title.replace(r"\$", "$").split()) for title in titles if title]


def picture_of(caption: str, figure: Figure, wide: Figure | None = None) -> Picture:
    """`figure` is narrow enough for a phone, and `wide` is the same for paper and large screens."""
    description = " ".join([*(f"{title}." for title in _titles(figure)), caption])
    return Picture(_svg(figure), None if wide is None else _svg(wide), description, caption)
