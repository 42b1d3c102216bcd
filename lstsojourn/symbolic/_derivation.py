"""A derivation: steps and checks that print as text or LaTeX."""

import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy

from .._core.errors import ModelError
from .._core.frozen import Frozen
from ._printing import as_latex, as_text


class Check(NamedTuple):
    """A claim, whether SymPy proved it, and what it found if not."""

    claim: str
    holds: bool
    reason: str = ""


class Step(NamedTuple):
    """A sentence and the equation that it leads to."""

    text: str
    left: sympy.Expr
    right: sympy.Expr


def is_zero(expression: sympy.Expr) -> bool:
    """Decide exactly whether a rational function of its symbols vanishes."""
    return bool(sympy.cancel(sympy.together(expression)) == 0)


def _latex_text(text: str) -> str:
    for plain, escaped in (("_", r"\_"), ("^", r"\textasciicircum{}"), ("<", r"\textless{}"), (">", r"\textgreater{}")):
        text = text.replace(plain, escaped)
    return text


def _with_formulas(text: str, escape: Callable[[str], str] = str) -> str:
    """Set each symbol that stands between backticks as a formula."""
    pieces = text.split("`")
    pieces[::2] = [escape(words) for words in pieces[::2]]
    pieces[1::2] = [f"${as_latex(sympy.Symbol(name))}$" for name in pieces[1::2]]
    return "".join(pieces)


class Derivation(Frozen):
    """Results, the steps that led to them, and the checks that they passed.

    ``print`` shows it as text, `latex` gives a LaTeX fragment, and a notebook renders it.

    Attributes
    ----------
    checks : tuple of Check
    """

    checks: tuple[Check, ...]
    _title: str
    #: Says what each symbol stands for. Symbols stand between backticks.
    _notation: str
    _steps: tuple[Step, ...]
    _sections: dict[str, Sequence[Check]]

    def _record(self, title: str, steps: Sequence[Step], checks: Sequence[Check], **results: sympy.Expr) -> None:
        if failed := [check for check in checks if not check.holds]:
            raise ModelError(f"SymPy could not confirm that {failed[0].claim}: {failed[0].reason}")
        self._set(_title=title, _steps=tuple(steps), checks=tuple(checks), _sections={"Checks": checks}, **results)

    @staticmethod
    def _verdict(check: Check) -> str:
        return f"holds: {check.claim}" if check.holds else f"FAILS: {check.claim}; {check.reason}"

    def __repr__(self) -> str:
        lines = [self._title, "", textwrap.fill(self._notation.replace("`", ""), 100), ""]
        for i, (text, left, right) in enumerate(self._steps, 1):
            lines += [f"{i}. {text}", f"     {as_text(left)} = {as_text(right)}"]
        for heading, checks in self._sections.items():
            lines += ["", heading, *(f"  {self._verdict(check)}" for check in checks)]
        return "\n".join(lines)

    def latex(self) -> str:
        """Return the steps and checks as a LaTeX fragment."""
        lines = [
            rf"\section*{{{_latex_text(self._title)}}}",
            _with_formulas(self._notation, _latex_text),
            r"\begin{enumerate}",
        ]
        for text, left, right in self._steps:
            lines += [rf"\item {_latex_text(text)}", rf"\[ {as_latex(left)} = {as_latex(right)} \]"]
        lines.append(r"\end{enumerate}")
        for heading, checks in self._sections.items():
            items = [rf"\item {_latex_text(self._verdict(check))}" for check in checks]
            lines += [rf"\subsection*{{{heading}}}", r"\begin{itemize}", *items, r"\end{itemize}"]
        return "\n".join(lines)

    def _repr_markdown_(self) -> str:
        blocks = [f"**{self._title}**", _with_formulas(self._notation)]
        for i, (text, left, right) in enumerate(self._steps, 1):
            blocks += [f"**{i}.** {text}", f"$${as_latex(left)} = {as_latex(right)}$$"]
        for heading, checks in self._sections.items():
            blocks += [f"**{heading}**", "\n".join("- " + self._verdict(c).replace("*", r"\*") for c in checks)]
        return "\n\n".join(blocks)
