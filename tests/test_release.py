"""Programs written against the first release keep working, and the files that it saved keep opening."""

import tomllib

import numpy as np
import pytest
import surface
from conftest import ROOT, reference

import lstsojourn as ls

RELEASE = reference("release-1")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def breaks(released, current):
    """Return whether a call that suited the released parameters can fail, or mean something else, today."""
    positional = [p for p in released if p[1].startswith("POSITIONAL")]
    added = [p for p in current if p not in released]
    return (
        current[: len(positional)] != positional
        or any(p not in current for p in released)
        or any(default is None and kind not in VARIADIC for _, kind, default in added)
    )


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, False),
        (lambda a, c=2, b=1, *, d=3: 0, True),
        (lambda a, b=2, *, d=3: 0, True),
        (lambda x, b=1, *, d=3: 0, True),
        (lambda a, *, b=1, d=3: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, d=3, e: 0, True),
    ],
)
def test_what_counts_as_a_break(later, broken):
    assert breaks(surface.parameters(lambda a, b=1, *, d=3: 0), surface.parameters(later)) is broken


def test_names_arguments_and_defaults():
    today = surface.names()
    for name, released in RELEASE["names"].items():
        if "parameters" in released:
            assert not breaks(released["parameters"], today[name]["parameters"]), name
            continue
        assert set(released["bases"]) <= set(today[name]["bases"]), name
        assert released["fields"] == today[name]["fields"], name  # a program may unpack the tuple
        for member, parameters in released["members"].items():
            assert member in today[name]["members"], (name, member)
            assert parameters is None or not breaks(parameters, today[name]["members"][member]), (name, member)


def test_flags():
    today = surface.flags()
    for command, flags in RELEASE["flags"].items():
        for flag, released in flags.items():
            current = today[command][flag]
            assert current | {"choices": None} == released | {"choices": None}, (command, flag)
            assert not current["choices"] or set() < set(released["choices"]) <= set(current["choices"])
        assert not [flag for flag, current in today[command].items() if current["required"] and flag not in flags]


def test_keys_and_columns():
    today = surface.outputs()
    for source, keys in RELEASE["keys"].items():
        assert set(keys) <= set(today["keys"][source]), source
    for source, columns in RELEASE["columns"].items():  # a program may take a cell by its position, from either end
        assert today["columns"][source] == columns, source


def test_a_model_that_the_release_fitted(tmp_path):
    path = ROOT / "tests/data/format-1-fitted.toml"
    stored, model = tomllib.loads(path.read_text()), ls.load(path)
    assert model.to_dict() == stored
    # Cobham's formula, from the numbers in the file.
    rates = np.array([c["arrival_rate"] for c in stored["class"]])
    first, second = (
        np.array(
            [
                np.average(np.power(c["service"]["values"], n), weights=c["service"].get("weights"))
                for c in stored["class"]
            ]
        )
        for n in (1, 2)
    )
    spare = 1 - np.cumsum([0, *(rates * first)])
    waits = [model.queue.waiting(name).mean() for name in ("checkout", "search", "export")]
    assert waits == pytest.approx(rates @ second / 2 / (spare[:-1] * spare[1:]), rel=1e-12, abs=0)
    model.save(tmp_path / "again.toml")
    assert tomllib.loads((tmp_path / "again.toml").read_text()) == stored
