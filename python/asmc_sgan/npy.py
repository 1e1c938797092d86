"""NumPy's .npy files: a section as (nz, nx), or a volume as (nz, ny, nx)."""

import io
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .files import InputError

SIGNATURE = b"\x93NUMPY"


def parse(path: Path, data: bytes, max_cells: int) -> NDArray[np.float64]:
    stream = io.BytesIO(data)
    damaged = InputError(f"{path}: the array is cut short or damaged; save it again with numpy.save")
    try:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, _, kind = read(stream)
    except Exception as error:  # A damaged header can raise anything.
        raise damaged from error
    if kind.kind not in "biuf":
        raise InputError(f"{path}: the array holds {kind}, not real numbers; save it with astype(float)")
    sides = [side for side in shape if side != 1]
    if len(sides) not in (2, 3) or min(sides) < 1 or math.prod(sides) > max_cells:
        raise InputError(
            f"{path}: the array has the shape {shape}; give one of (nz, nx) or (nz, ny, nx), "
            f"with up to {max_cells:,} cells"
        )
    try:
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False), float).reshape(sides)
    except ValueError as error:
        raise damaged from error
