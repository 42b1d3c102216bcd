"""Advice in the terms of whoever reads it: flags and model files at the command line, and else Python."""

from contextvars import ContextVar

AT_THE_COMMAND_LINE: ContextVar[bool] = ContextVar("at_the_command_line", default=False)


def worded(in_python: str, at_the_command_line: str) -> str:
    return at_the_command_line if AT_THE_COMMAND_LINE.get() else in_python


def argument(name: str) -> str:
    """Name an argument that has a flag of the same name."""
    return worded(name, "--" + name.replace("_", "-"))


def the_budget() -> str:
    return worded("the budget", "--budget")


def method_named(name: str) -> str:
    return worded(f'method="{name}"', f"--method {name}")


def a_whole_law() -> str:
    """Name what fits a law to two moments."""
    return worded("from_moments(mean, scv)", 'law = "fit" with a mean and an scv')


def the_summary() -> str:
    return worded("summary()", "lstsojourn report")


def other_ways_to_count() -> str:
    """Say what can be had where the distribution of a number of jobs is not known exactly."""
    simulation = worded("the plot command simulates", "without --method exact the plot simulates")
    return f"{the_summary()} has the mean number in system, and {simulation} the distribution"


def other_counts() -> str:
    """The same, where only the number in system of one class is not known."""
    return worded(
        "number_in_system() counts all classes together, number_waiting(c) counts a class, and summary() has each mean",
        other_ways_to_count(),
    )
