"""Sharing the columns of a wide table out among blocks that fit the page."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_GAP = 2
# A name is folded to make room for the answers, but not into a column narrower than this.
_NARROWEST_NAME = 10
#: The columns that say what a row is about. Those that open a table are repeated in each block.
_KEYS = ("class", "SLA", "statistic")
#: What a reader looks for first, which stays in the first block.
_ANSWERS = re.compile(r"p\d[\d.e-]*|reached|met|can collapse")
#: What joins the answers there, in this order, before any other column does.
_NEXT = ("mean", "lost", "load", "blocked", "abandoned", "mean wait")


class Layout(NamedTuple):
    """The width of each column, and the columns of each block."""

    sizes: list[int]
    blocks: list[list[int]]


def _width_of(columns: Iterable[int], sizes: Sequence[int]) -> int:
    return sum(sizes[i] + _GAP for i in columns) - _GAP


def _keys_of(headings: Sequence[str]) -> list[int]:
    if len(headings) > 1 and headings[1] in _KEYS:
        return [0, 1]
    return [0]


def _with_folded_names(sizes: Sequence[int], keys: list[int], answers: list[int], width: int) -> list[int]:
    """Narrow the names if that lets all the answers stand beside them."""
    folded = list(sizes)
    while _width_of([*keys, *answers], folded) > width:
        widest = max(keys, key=folded.__getitem__)
        if folded[widest] <= _NARROWEST_NAME:
            return list(sizes)
        folded[widest] -= 1
    return folded


def _by_importance(headings: Sequence[str], columns: list[int]) -> list[int]:
    def rank(i: int) -> int:
        if _ANSWERS.fullmatch(headings[i]):
            return -1
        if headings[i] in _NEXT:
            return _NEXT.index(headings[i])
        return len(_NEXT)

    return sorted(columns, key=rank)


def lay_out(headings: Sequence[str], sizes: Sequence[int], width: int) -> Layout:
    """Move the least important columns down. Within a block, the columns keep their order."""
    keys = _keys_of(headings)
    others = list(range(len(keys), len(headings)))
    answers = [i for i in others if _ANSWERS.fullmatch(headings[i])]
    sizes = _with_folded_names(sizes, keys, answers or others[:1], width)
    if answers:
        others = _by_importance(headings, others)
    blocks = [list(keys)]
    for i in others:
        if blocks[-1] != keys and _width_of([*blocks[-1], i], sizes) > width:
            blocks.append(list(keys))
        blocks[-1].append(i)
    return Layout(sizes, list(map(sorted, blocks)))
