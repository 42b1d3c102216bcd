"""Atomic writing: a file is either the old one or the whole new one."""

import os
import secrets
import shutil
from pathlib import Path

from .errors import ModelError


def write_atomically(path: str | os.PathLike[str], content: bytes, *, overwrite: bool = True) -> None:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ModelError(f"cannot write {path}: it is not a regular file")
    if not overwrite and target.exists():
        raise ModelError(f"{path} exists already: choose another name, or allow it to be replaced")
    draft = target.with_name(f".lstsojourn-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as problem:
        raise OSError(problem.errno, problem.strerror, os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
