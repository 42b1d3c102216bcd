"""The commands that need no model: demo, derive and figures."""

from pathlib import Path

from .._queues.queue import description_of
from .command import Command, Options, option
from .output import print_table, say


def _demo(options: Options) -> None:
    from .._figures import field
    from .._plotting.style import picture_format, save

    picture_format(options.output)
    queue = field.example()
    print_table(
        queue.summary(),
        f"Field's example: arrival rates 2 to 7 per s, service rate 30 per s. {description_of(queue).headline()}",
    )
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
    [option("-o", "--output", default="lstsojourn-demo.png", metavar="FILE", help="the plot (default: %(default)s)")],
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
