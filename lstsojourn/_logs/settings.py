"""What a user can say about how to read a log."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The reading arguments of `fit`. None leaves a matter to the file."""

    time: str | None = None
    service: str | None = None
    job_class: str | None = None
    service_unit: str | float | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    utc_offset: str | None = None
    encoding: str | None = None


def flag(name: str, example: str) -> str:
    """Name a setting for users of the command line and of Python alike."""
    dashed = "class" if name == "job_class" else name.replace("_", "-")
    return f"--{dashed} {example} (in Python, {name}=...)"
