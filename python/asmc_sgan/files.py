"""Bad input, and writes that leave no half file behind."""

import contextlib
import itertools
import os
import sys
from pathlib import Path


class InputError(Exception):
    """A mistake that the user can mend. It ends the program with status 2 and no traceback."""


def read_limited(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a regular file; give the path of one")
        if path.stat().st_size > limit:
            raise InputError(f"{path}: the file is larger than the limit of {limit >> 20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error


def set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.name}{f'.{n}' if n > 1 else ''}.bak") for n in itertools.count(1))
    free = path.rename(next(name for name in names if not os.path.lexists(name)))
    print(f"notice: {path} is kept as {free}", file=sys.stderr)


def write_whole(path: Path, data: bytes, *, keeps_old: bool = True) -> None:
    """With `keeps_old`, another file of that name stays as NAME.bak."""
    partial = path.with_name(f".partial-{os.uname().nodename}-{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if keeps_old and path.is_file() and path.read_bytes() != data:
            set_aside(path)
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}; choose another --out") from error


def refuse_to_replace(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(
            f"{path} exists; choose another --out, or add --force, which keeps it under another name"
        )
