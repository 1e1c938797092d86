"""GSLIB and SGeMS grids: sizes, the number of variables, their names, then values with x fastest."""

import io
import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .files import InputError

#: How programs mark a cell without a value; NaN and anything past LARGEST do so too.
NO_DATA = frozenset({-999, -999.25, -9999, -32768, -99999, -9966699})
LARGEST = 1e20
#: In the order in which they are tried: SGeMS's "(250x200x1)", "nx=250 ny=200 nz=1", and plain numbers.
SIZES = [
    re.compile(rf"(?<![\w.]){first}(\d{{1,9}}){gap}(\d{{1,9}})(?:{gap}(\d{{1,9}}))?(?![\w.])", re.I)
    for first, gap in (("", " ?x ?"), ("nx ?= ?", r"[\s,;]+n[yz] ?= ?"), ("", r"[\s,;]+"))
]


def find_sizes(line: str) -> list[int] | None:
    found = next(filter(None, (pattern.search(line[:1000]) for pattern in SIZES)), None)
    return [int(size or 1) for size in found.groups()] if found else None


def decode(data: bytes) -> str:
    is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    # Only the title and names can hold letters of another code page.
    return data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def parse(path: Path, data: bytes, variable: str | None, max_cells: int) -> NDArray[np.float64]:
    """The grid's rows, or in 3-D its layers of rows, in the file's order."""
    text = io.StringIO(decode(data), newline=None)
    lines = ((number, line.strip()) for number, line in enumerate(text, 1) if line.strip(" \t\n,;\x1a"))

    def fail(line: int, problem: str) -> InputError:
        return InputError(f"{path}, line {line}: {problem}")

    (number, title), (count_line, line) = next(lines, (1, "")), next(lines, (2, ""))
    count = re.match(r"[1-9]\d{0,2}(?![\d.])", line)
    # GSLIB's own programs write the sizes after the number of variables.
    counts = find_sizes(line[count.end() :] if count else "") or find_sizes(title)
    if not counts or "\0" in title:
        raise fail(
            number, "not a PNG, TIFF, .npy or GSLIB grid; a grid starts with its sizes, as in '250 200 1'"
        )
    shape = " x ".join(map(str, counts))
    # A vertical section is often saved as nx 1 nz.
    columns, rows = counts[:2] if counts[2] == 1 else (max(counts[:2]), counts[2])
    cells = math.prod(counts)
    if not 0 < min(counts) <= cells <= max_cells:
        raise fail(number, f"the grid is {shape}, but must have 1 to {max_cells:,} cells; crop it")

    number = count_line
    if not count:
        raise fail(number, f"expected the number of variables, but found {line[:40]!r}; mend the header")
    names = [next(lines, (0, ""))[1] for _ in range(int(count[0]))]
    if variable is None and len(names) == 1:
        variable = names[0]
    if variable not in names:
        raise fail(number, f"the grid holds the variables {names}; name one with --variable")
    column = names.index(variable)

    values = np.empty(cells)
    filled = 0
    for number, line in lines:
        fields = line.split()
        if len(fields) != len(names):
            raise fail(
                number, f"{len(fields)} values where the header names {len(names)}; write one cell a line"
            )
        if filled == cells:
            raise fail(
                number, f"more values than the {cells:,} of a {shape} grid; mend the sizes in the header"
            )
        try:
            # Fortran writes 1.0D+00, and some spreadsheets 1,0.
            values[filled] = float(
                fields[column].lower().replace("d", "e").replace(",", ".").replace("_", "?")
            )
        except ValueError:
            raise fail(number, f"{fields[column][:40]!r} is not a number; mend it") from None
        if not abs(values[filled]) < LARGEST or values[filled] in NO_DATA:
            raise fail(number, f"{fields[column]} marks a cell without a value; fill it, or crop the grid")
        filled += 1
    if filled < cells:
        raise fail(number, f"the file ends after {filled:,} of its {cells:,} values; copy or save it again")
    return values.reshape(counts[::-1] if min(counts) > 1 else (rows, columns))
