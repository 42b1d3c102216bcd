"""Where a page may be written. This is checked before any work, and loads nothing else of the page."""

import os
from collections.abc import Iterable
from pathlib import Path

from .._core.errors import ModelError, brief

_SUFFIXES = (".html", ".htm")


def _is_the_same(path: Path, other: str) -> bool:
    if path.exists() and os.path.exists(other):
        return path.samefile(other)
    return os.path.realpath(path) == os.path.realpath(other)


def check_page_path(path: str | os.PathLike[str], others: Iterable[str] = ()) -> None:
    """`others` are the files that the same command reads or writes."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise ModelError(f"a page needs the name of a file, such as page.html, not {brief(path)}")
    target = Path(os.path.realpath(path))
    if os.fspath(path).endswith(os.sep) or (target.exists() and not target.is_file()):
        raise ModelError(f"cannot write {path}: it is not a regular file")
    if not target.parent.is_dir():
        raise ModelError(f"cannot write {path}: there is no such folder")
    if not os.access(target.parent, os.W_OK):
        raise ModelError(f"cannot write {path}: its folder is read-only")
    if any(_is_the_same(target, other) for other in others):
        raise ModelError(f"the page will not replace {path}, which this command also uses: choose another name")
    # A forgotten name makes the next word on the command line the page's, and that may be a log or a model.
    if target.suffix.lower() not in _SUFFIXES and target.exists() and target.stat().st_size:
        raise ModelError(f"{path} exists already, and a page replaces only a file whose name ends in .html")
