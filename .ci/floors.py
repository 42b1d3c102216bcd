"""Print what the core tests need, with the dependencies and the `fast` extra at their floors in pyproject.toml."""

import re
import tomllib
from pathlib import Path

NOT_CORE = {"dask", "distributed", "ipykernel", "ipywidgets", "mypy", "nbclient", "nbformat"}

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["fast"]:
    if ">=" not in requirement:
        raise SystemExit(f"{requirement!r} has no floor in pyproject.toml")
    print(requirement.replace(">=", "==", 1))
for requirement in extras["test"]:
    if re.split(r"[^\w.-]", requirement)[0] not in NOT_CORE:
        print(requirement)
