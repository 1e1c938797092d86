"""Dicts and arrays become the engine's settings and files."""

import csv
import json
import os
import re
import tempfile
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ._engine import InputError

PathLike = str | os.PathLike[str]
Settings = Mapping[str, Any]
Config = PathLike | Settings


class Table(Protocol):
    """Such as a DataFrame of pandas or Polars."""

    @property
    def columns(self) -> Any: ...  # noqa: ANN401

    def __getitem__(self, name: Any, /) -> Any: ...  # noqa: ANN401


Picks = ArrayLike | Table | Mapping[str, ArrayLike]

IN_2D, IN_3D = ["sx", "sz", "rx", "rz"], ["sx", "sy", "sz", "rx", "ry", "rz"]
#: The columns of a plain array, by their number. Six could be either of two, so `data.columns` names them.
COLUMNS = {4: IN_2D, 5: [*IN_2D, "time"], 7: [*IN_3D, "time"]}


def to_toml(key: str, value: object) -> str:
    if value is None:
        return "{}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, timedelta):
        value = f"{value // timedelta(milliseconds=1)}ms"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fsdecode(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        pairs = (f"{to_toml(key, str(name))} = {to_toml(key, item)}" for name, item in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(to_toml(key, item) for item in value) + "]"
    raise InputError(
        f"{key} is {type(value).__name__}, but a setting must be a number, text, a path, a list or a dict; "
        "give a table of picks as picks="
    )


def flattened(settings: Settings) -> dict[str, Any]:
    """Takes both {"noise": {"sigma": 1}} and {"noise.sigma": 1}."""
    flat = {}
    for name, value in settings.items():
        is_section = isinstance(value, Mapping) and "." not in name
        flat.update({f"{name}.{key}": item for key, item in value.items()} if is_section else {name: value})
    for key in flat:
        if "=" in key:
            raise InputError(f"the name {key!r} holds a '='; choose another")
    return flat


def columns_of(picks: Any) -> tuple[dict[str, Any], bool]:  # noqa: ANN401
    """And whether the caller has named them."""
    if isinstance(picks, Mapping):
        return {str(name): column for name, column in picks.items()}, True
    if hasattr(picks, "columns"):
        if len(set(picks.columns)) < len(picks.columns):
            raise InputError("picks has two columns of one name; rename or drop one")
        if not all(isinstance(name, int) for name in picks.columns):
            return {str(name): picks[name] for name in picks.columns}, True
    if getattr(getattr(picks, "dtype", None), "names", None):
        return {name: picks[name] for name in picks.dtype.names}, True
    try:
        array: Any = np.ma.filled(np.ma.asarray(picks, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"picks must be an array of numbers or a DataFrame ({error})") from None
    if array.ndim != 2 or not array.size:
        raise InputError(
            f"picks has the shape {array.shape}, but needs a row for each pick, such as {COLUMNS[5]}"
        )
    # The engine takes this header for a comment, and then asks for `data.columns`.
    unnamed = [f"#{column}" for column in range(array.shape[1])]
    return dict(zip(COLUMNS.get(array.shape[1], unnamed), array.T, strict=True)), False


def write_table(path: Path, table: dict[str, Any]) -> None:
    columns = {name: np.ma.asarray(column) for name, column in table.items()}
    if len({column.shape for column in columns.values()}) != 1 or any(c.ndim != 1 for c in columns.values()):
        raise InputError("the columns of picks must be lists of one length")
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        # One row is one line, so that an error can name it.
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            writer.writerow(
                "nan" if cell is None or str(cell) == "<NA>" else " ".join(str(cell).split()) for cell in row
            )


class Inputs:
    """The arguments that name a config and its data. Their files last as long as the `with` block."""

    def __init__(self, config: Config, settings: Settings | None, picks: Picks | None) -> None:
        self.scratch = tempfile.TemporaryDirectory(prefix="asmc-")
        self.folder = Path(self.scratch.name)
        self.empty = self.folder / "config" / "empty.toml"
        self.config, self.settings, self.picks = config, settings or {}, picks

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.scratch.cleanup()

    def arguments(self) -> list[str]:
        settings = flattened(self.settings)
        if isinstance(self.config, Mapping):
            # All settings override an empty file, so paths start from the working folder.
            self.empty.parent.mkdir()
            self.empty.touch()
            file, settings = str(self.empty), flattened(self.config) | settings
            if "model.command" in settings:
                settings["model.directory"] = os.path.abspath(settings.get("model.directory") or ".")
        else:
            file = as_argument(self.config)
        if self.picks is not None:
            columns, are_named = columns_of(self.picks)
            write_table(self.folder / "picks.csv", columns)
            # A config's list of columns is that of its own file.
            settings = ({"data.columns": None} if are_named else {}) | settings
            settings |= {"data.file": self.folder / "picks.csv", "data.format": "csv", "data.sheet": None}
        return [file, *(f"--set={key}={to_toml(key, value)}" for key, value in settings.items())]

    def reword(self, message: str) -> str:
        """Rows count from 0, as in Python, and not from the header's line."""
        picks = str(self.folder / "picks.csv")

        def rows(lines: str) -> str:
            return re.sub(r"\d+", lambda line: str(int(line[0]) - 2), lines).replace("line", "row")

        if picks in message:
            message = re.sub(r"\blines? (?!1\b)\d+(, \d+)*", lambda found: rows(found[0]), message)
            message = re.sub(
                re.escape(picks) + r":(?!1\b)(\d+)", lambda at: f"picks, row {rows(at[1])}", message
            )
            message = re.sub(re.escape(picks) + "(:1)?", "picks", message)
        message = message.replace(str(self.folder / "velocity.npy"), "velocity")
        return message.replace(str(self.empty), "config").removeprefix("--set: ")


def as_argument(path: PathLike) -> str:
    """A name that begins with a dash must not be taken for an option."""
    name = os.path.expanduser(os.fspath(path))
    return os.path.join(".", name) if name.startswith("-") else name
