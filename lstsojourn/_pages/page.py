"""What a page holds, as plain text and tables."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from .._core.table import Table


class Tone(StrEnum):
    """What kind of news an answer is. Its words say so too, so the colour is never needed."""

    PLAIN = "plain"
    GOOD = "good"
    DOUBTFUL = "doubtful"
    BAD = "bad"


class Headline(NamedTuple):
    """The answer in one sentence, which has no full stop yet."""

    words: str
    tone: Tone

    def but(self, reservations: Sequence[str]) -> "Headline":
        if not reservations:
            return self
        tone = Tone.BAD if self.tone is Tone.BAD else Tone.DOUBTFUL
        joint = ", and " if self.tone is Tone.BAD else ", but "
        return Headline(self.words + joint + ", and ".join(dict.fromkeys(reservations)), tone)


class Picture(NamedTuple):
    """One figure in SVG, which can be read on a phone."""

    narrow: bytes
    #: The same for paper and large screens, if it gains from their width.
    wide: bytes | None
    #: What it shows, for those who cannot see it.
    description: str
    caption: str


class Section(NamedTuple):
    """A table under a heading, or else paragraphs that each have a label, and then notes."""

    heading: str
    table: Table | None = None
    entries: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    #: As in a `Recipe`.
    steps: Sequence[tuple[str, str]] = ()


class Recipe(NamedTuple):
    """What it takes to get the answer again."""

    #: The text of the model's file, or "" if there can be none.
    model: str
    #: Pairs of a sentence and the code that it introduces, which may be "".
    steps: Sequence[tuple[str, str]]


class Page(NamedTuple):
    """The parts of a page, in their order."""

    headline: Headline
    lead: Sequence[str]
    pictures: Sequence[Picture]
    sections: Sequence[Section]
    cautions: Sequence[str]
    method: Sequence[str]
    recipe: Recipe
