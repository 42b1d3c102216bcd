"""The commands that need no model: demo, derive and figures."""

from pathlib import Path

from .._description.headlines import headline_of
from .._queues.queue import description_of
from .command import Command, Options, option
from .output import add_latex, print_latex, print_table, say


def _demo(options: Options) -> None:
    from .._figures import field
    from .._plotting.style import picture_format, save

    picture_format(options.output)
    queue = field.example()
    if options.latex:
        print_latex([queue.summary()], f"{headline_of(description_of(queue))} Times are in s.")
        save(field.distributions(), options.output)
        return
    say(
        "This example is from T. Field's paper of 2005 on priority queues. Six classes of jobs share one server. They "
        "arrive at random, at rates from 2 a second for class 1 to 7 a second for class 6, and each job needs 1/30 s "
        "on average. A job interrupts any job of a later class. The last four columns describe the sojourn time, which "
        "is the time from a job's arrival to its departure."
    )
    say()
    print_table(queue.summary(), headline_of(description_of(queue)))
    save(field.distributions(), options.output)
    say()
    say(f"Times are in s. The plot of classes 2, 4 and 6 is in {options.output}")


def _derive(options: Options) -> None:
    from ..symbolic import field

    print(field().latex() if options.latex else field())


def _figures(options: Options) -> None:
    from .._figures import draw_all

    for path in draw_all(Path(options.output), options.format):
        say(str(path))


DEMO = Command(
    "demo",
    "report on a built-in example, and write its plot",
    ["", "-o demo.svg"],
    [
        option("-o", "--output", default="lstsojourn-demo.png", metavar="FILE", help="the plot (default: %(default)s)"),
        add_latex,
    ],
    _demo,
)
DERIVE = Command(
    "derive",
    "derive and check Field's transform in SymPy",
    ["", "--latex > derivation.tex"],
    [option("--latex", action="store_true", help="print LaTeX in place of text")],
    _derive,
)
FIGURES = Command(
    "figures",
    "redraw the project's figures",
    ["", "-o paper --format pdf"],
    [
        option(
            "-o", "--output", default="figures", metavar="FOLDER", help="where to write them (default: %(default)s)"
        ),
        option("--format", default="png", choices=["png", "svg", "pdf"], help="(default: %(default)s)"),
    ],
    _figures,
)
