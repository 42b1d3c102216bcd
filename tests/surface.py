"""What a program can rely on: names, arguments, defaults, flags and the keys of the output.

After a release, record its surface from a checkout of it: python tests/surface.py > tests/data/release-N.json
"""

import argparse
import contextlib
import inspect
import io
import json
from pathlib import Path

import lstsojourn as ls
from lstsojourn._cli import _parser, main

EXAMPLES = Path(__file__).parent.parent / "examples"
RUNS = [
    "report web-service.toml",
    "check web-service.toml",
    "plan call-centre.json",
    "plan call-centre.json --loads 0.5",
    "simulate switch.toml --jobs 2000 --seed 1",
    "fit synthetic-requests.csv",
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


def printed(run, flag):
    command, file, *rest = run.split()
    with contextlib.redirect_stdout(io.StringIO()) as page:
        main([command, str(EXAMPLES / file), *rest, flag])
    return page.getvalue()


def tables():
    model = ls.load(EXAMPLES / "web-service.toml")
    queue, fitted = model.queue, ls.fit(EXAMPLES / "synthetic-requests.csv")
    return {
        "summary": queue.summary(),
        "check": ls.check(queue, model.slas),
        "sweep": ls.sweep(queue, [0.5]),
        "simulate": ls.simulate(queue, 2000, seed=1).summary(),
        **{f"fit.{name}": getattr(fitted, name) for name in ("classes", "assumptions", "comparison", "unusable")},
    }


def outputs():
    """Return the JSON keys and the CSV columns of each command, and the same for each table in Python."""
    made = tables()
    return {
        "keys": {run: sorted(keys(json.loads(printed(run, "--json")))) for run in RUNS}
        | {name: sorted(keys(table.to_dict())) for name, table in made.items()},
        "columns": {run: printed(run, "--csv").splitlines()[0].split(",") for run in RUNS if not run.startswith("fit")}
        | {name: list(table.columns) for name, table in made.items()},
    }


if __name__ == "__main__":
    sections = {"names": names(), "flags": flags(), **outputs()}
    blocks = (
        json.dumps(title) + ": {\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for title, rows in sections.items()
    )
    print("{" + ",\n".join(blocks) + "}")
