"""What a program can rely on: names, arguments, defaults, flags and the keys of the output.

After a release, record its surface from a checkout of it: python tests/surface.py > tests/data/release-N.json
"""

import argparse
import contextlib
import inspect
import io
import json
import shlex
import tempfile
import warnings
from pathlib import Path

import numpy as np

import lstsojourn as ls
from lstsojourn._cli import _parser, main

EXAMPLES = Path(__file__).parent.parent / "examples"
#: A file is one of the examples, or one of the two logs that `write_logs` makes.
RUNS = [
    "report web-service.toml",
    "check web-service.toml",
    "plan call-centre.json",
    "plan call-centre.json --loads 0.5",
    "simulate switch.toml --jobs 2000 --seed 1",
    "fit synthetic-requests.csv",
    # Losses, bursts and comparisons.
    "report impatient-callers.toml",
    "check impatient-callers.toml",
    "plan impatient-callers.toml --find servers",
    "plan impatient-callers.toml --loads 0.5",
    "simulate impatient-callers.toml --jobs 2000 --seed 1",
    "report --rates 1 --mu 2 --capacity 3",
    "report bursty-api.toml --percentiles 50",
    "compare --rates 1,1 --mu 4 --disciplines fcfs,preemptive --sla 'p90 <= 3'",
    "compare --rates 1,1 --mu 4 --capacity 3 --disciplines fcfs",
    # Simulated answers and their intervals.
    "report --rates 1,1 --mu 4 --sla 'p90 <= 3' --method simulate --seed 1 --budget 20000",
    "check --rates 1,1 --mu 4 --sla 'p90 <= 3' --method simulate --seed 1 --budget 20000",
    "plan --rates 1,1 --mu 4 --sla 'p90 <= 3' --method simulate --seed 1 --budget 20000",
    "plan --rates 1,1 --mu 4 --loads 0.5 --method simulate --seed 1 --budget 20000",
    "compare --rates 1,1 --mu 4 --disciplines fcfs,ps --method simulate --seed 1 --budget 20000",
    "report --rates 1 --mu 2 --capacity 3 --sla 'lost <= 20%' --method simulate --seed 1 --budget 20000",
    # Logs.
    "report --log waits.csv --sla 'p90 <= 9'",
    "check --log waits.csv --sla 'p90 <= 9'",
    "plan --log waits.csv --sla 'p90 <= 9'",
    "plan --log waits.csv --loads 0.4",
    "compare --log waits.csv --disciplines fcfs,sjf",
    "report --log sizes.csv --capacity 3",
    "report --log synthetic-access.log.gz --servers 4",
    "report --log synthetic-access.log.gz --servers 4 --service request_time",
    "fit waits.csv",
    "fit sizes.csv --no-replay",
    "fit synthetic-renders.csv.gz --arrivals bursty --percentiles 99",
]
OPERATORS = ("__add__", "__radd__", "__mul__", "__rmul__", "__truediv__", "__bool__", "__eq__", "__hash__")


def parameters(function):
    """Return the name, the kind and the default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(cls):
    members = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("lstsojourn"):
            members |= {name: None for name in vars(base).get("__annotations__", {}) if not name.startswith("_")}
            for name in vars(base):
                if not name.startswith("_") or name in ("__init__", *OPERATORS):
                    member = getattr(cls, name)
                    members[name] = parameters(member) if inspect.isroutine(member) and name not in OPERATORS else None
    return members


def names():
    modules = (ls, ls.symbolic, ls.approximations)
    public = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    found = {}
    for name, thing in public.items():
        if inspect.isclass(thing):
            bases = [b.__name__ for b in thing.__mro__[1:] if b in public.values() or b.__module__ == "builtins"]
            found[name] = {"bases": bases, "fields": list(getattr(thing, "_fields", ())) if "tuple" in bases else []}
            found[name]["members"] = _members(thing)
        else:
            found[name] = {"parameters": parameters(thing)}
    return found


def flags():
    def actions(parser):
        return vars(parser)["_actions"]

    (commands,) = (action.choices for action in actions(_parser()) if action.nargs == argparse.PARSER)
    return {
        name: {
            flag: {
                "default": action.default,
                "nargs": action.nargs,
                "required": action.required,
                "choices": list(action.choices or ()),
            }
            for action in actions(parser)
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in commands.items()
    }


def keys(data, path=""):
    """Return the path to every value in nested dictionaries and lists."""
    if isinstance(data, dict):
        return {found for key, value in data.items() for found in keys(value, f"{path}/{key}")}
    if isinstance(data, list) and data:
        return {found for value in data for found in keys(value, f"{path}/*")}
    return {path}


def write_logs(folder):
    """Write the log of one server that takes two classes in turn, with its waits and without them."""
    rng = np.random.default_rng(1)
    arrivals = np.cumsum(rng.exponential(2, 1500))
    sizes = rng.exponential(1, arrivals.size)
    rows = [["timestamp", "class", "service_s", "wait_s"]]
    free_at = 0.0
    for arrival, name, size in zip(arrivals, rng.choice(["read", "write"], arrivals.size), sizes, strict=True):
        start = max(arrival, free_at)
        free_at = start + size
        rows.append([f"{1.7e9 + arrival:.6f}", name, f"{size:.6f}", f"{start - arrival:.6f}"])
    (folder / "waits.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    (folder / "sizes.csv").write_text("".join(",".join(row[:-1]) + "\n" for row in rows))


def printed(run, flag, logs):
    files = {path.name: str(path) for path in (*EXAMPLES.iterdir(), *logs.iterdir())}
    with contextlib.redirect_stdout(io.StringIO()) as page:
        main([*(files.get(word, word) for word in shlex.split(run)), flag])
    return page.getvalue()


def _tables_of_fit(title, fitted):
    parts = ("classes", "assumptions", "comparison", "unusable", "other_loads")
    return {f"{title}.{part}": getattr(fitted, part) for part in parts if getattr(fitted, part) is not None}


def _answers(title, queue, slas, **how):
    return {
        f"{title}.summary": queue.summary(**how),
        f"{title}.check": ls.check(queue, slas, **how),
        f"{title}.sweep": ls.sweep(queue, [0.4], **how),
        f"{title}.compare": ls.compare(queue, ["fcfs"], **how),
    }


def tables(logs):
    model = ls.load(EXAMPLES / "web-service.toml")
    callers = ls.load(EXAMPLES / "impatient-callers.toml")
    small = ls.PriorityQueue.from_rates([1, 1], service_rate=4)
    slas = [ls.SLA(1, 90, 9)]
    simulated = {"method": "simulate", "seed": 1, "budget": 20_000}
    with_waits = ls.fit(logs / "waits.csv")
    return {
        "summary": model.queue.summary(),
        "check": ls.check(model.queue, model.slas),
        "sweep": ls.sweep(model.queue, [0.5]),
        "simulate": ls.simulate(model.queue, 2000, seed=1).summary(),
        "simulate with losses": ls.simulate(callers.queue, 2000, seed=1).summary(),
        "compare": ls.compare(small, ["fcfs", "preemptive"]),
        "slowdown": ls.compare(small, ["fcfs"]).slowdown([0.5]),
        **_answers("losses", callers.queue, callers.slas),
        **_answers("simulated", small, slas, **simulated),
        **_answers("replay", with_waits.replay, slas),
        **_tables_of_fit("fit", ls.fit(EXAMPLES / "synthetic-requests.csv")),
        **_tables_of_fit("fit with waits", with_waits),
    }


def outputs():
    """Return the JSON keys and the CSV columns of each command, and the same for each table in Python."""
    found = {"keys": {}, "columns": {}}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=ls.FitWarning):
        logs = Path(folder)
        write_logs(logs)
        for run in RUNS:
            found["keys"][run] = sorted(keys(json.loads(printed(run, "--json", logs))))
            if not run.startswith("fit"):
                found["columns"][run] = printed(run, "--csv", logs).splitlines()[0].split(",")
        for name, table in tables(logs).items():
            found["keys"][name] = sorted(keys(table.to_dict()))
            found["columns"][name] = list(table.columns)
    return found


if __name__ == "__main__":
    sections = {"names": names(), "flags": flags(), **outputs()}
    blocks = (
        json.dumps(title) + ": {\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for title, rows in sections.items()
    )
    print("{" + ",\n".join(blocks) + "}")
