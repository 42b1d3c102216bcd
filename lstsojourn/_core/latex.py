"""Text and tables in LaTeX that needs no package."""

import re
from collections.abc import Sequence

_SIGNS = {
    "±": r"\pm",
    "≥": r"\geq",
    "≤": r"\leq",
    "≈": r"\approx",
    "×": r"\times",
    "→": r"\rightarrow",
    "−": "-",
    "∞": r"\infty",
    "µ": r"\mu",
    "μ": r"\mu",
    "λ": r"\lambda",
    "ρ": r"\rho",
}
_ESCAPES = str.maketrans(
    {
        **{sign: "\\" + sign for sign in "&%$#_{}"},
        **{sign: f"{{{sign}}}" for sign in "[]*`"},  # which would join the end of a row, or make a ligature
        **{sign: f"${sign}$" for sign in "<>|"},
        **{sign: f"${command}$" for sign, command in _SIGNS.items()},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
    }
)


def escaped(text: str) -> str:
    """Return LaTeX that prints a line of text as it stands."""
    signs = text.translate(_ESCAPES).replace("$<$=", r"$\leq$").replace("$>$=", r"$\geq$")
    return re.sub(r"-(?=-)", "-{}", signs)  # or --seed would begin with a dash


def tabular(cells: Sequence[Sequence[str]], sides: Sequence[str], notes: Sequence[str], caption: str | None) -> str:
    """Lay out rows of text, of which the first has the headings. A caption makes it a float, with the notes inside."""
    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in cells)
    letters = "".join(side[0] for side in sides)
    grid = [rf"\begin{{tabular}}{{{letters}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    body = "\n\n".join(["\n".join(grid), *map(escaped, notes)])
    if caption is None:
        return body + "\n"
    return "\n".join(
        [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{escaped(caption)}}}", body, r"\end{table}", ""]
    )
