"""What is to be said of how a sheet was read."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Sentences, each said once however many files or worksheets give rise to it."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, *sentences: str) -> None:
        self.notes = list(filter(None, dict.fromkeys([*self.notes, *sentences])))

    def warn(self, *sentences: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *sentences]))


def counted(number: int, thing: str) -> str:
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"
