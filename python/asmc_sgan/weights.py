"""Reads a state dictionary without running anything that its file names.

PyTorch does that only for its zip format. Its older format is five pickles (a magic number, a version, the
system, the dictionary, the storages' keys), and then each storage as a count and that many numbers.
"""

import io
import math
import pickle
import warnings
from collections import OrderedDict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from .files import InputError

MAGIC_NUMBER = 0x1950A86A20F9469CFC6C
STORAGES = {"FloatStorage": "<f4", "DoubleStorage": "<f8", "HalfStorage": "<f2", "LongStorage": "<i8"}


class View(NamedTuple):
    """A tensor whose numbers are still to be read."""

    key: str
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


class OldFormat(pickle.Unpickler):
    """Every name in the file gets a stand-in of ours, or is refused."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, encoding="latin1")
        self.types: dict[str, str] = {}

    def find_class(self, module: str, name: str) -> object:
        if (module, name) == ("collections", "OrderedDict"):
            return OrderedDict
        if module == "torch._utils" and name in ("_rebuild_tensor", "_rebuild_tensor_v2"):
            return lambda *fields: View(*fields[:4])
        if (module, name) == ("torch._utils", "_rebuild_parameter"):
            return lambda view, *_: view
        if module in ("torch", "torch.cuda") and name in STORAGES:
            return STORAGES[name]
        raise pickle.UnpicklingError(f"GLOBAL {module}.{name}")

    def persistent_load(self, saved: tuple[Any, ...]) -> str:
        kind, dtype, key, _device, _length, *part = saved
        if kind != "storage" or dtype not in STORAGES.values() or any(part):
            raise pickle.UnpicklingError("GLOBAL object" if kind == "module" else "an unknown storage")
        self.types[key] = dtype
        return str(key)


def read_old_format(data: bytes) -> dict[object, object]:
    file = io.BytesIO(data)
    readers = [OldFormat(file) for _ in range(5)]
    magic, _version, _system, state, keys = (reader.load() for reader in readers)
    if magic != MAGIC_NUMBER:
        raise ValueError("not PyTorch's magic number")
    storages = {}
    for key in keys:
        count, dtype = int.from_bytes(file.read(8), "little"), np.dtype(readers[3].types[key])
        storages[key] = torch.tensor(np.frombuffer(file.read(count * dtype.itemsize), dtype, count))

    def tensor(view: View) -> torch.Tensor:
        if math.prod(view.shape) > len(storages[view.key]):
            raise ValueError("a tensor is larger than its storage")
        return storages[view.key].as_strided(view.shape, view.strides, view.offset)

    return {name: tensor(value) if isinstance(value, View) else value for name, value in state.items()}


def read(path: Path, data: bytes) -> dict[object, object]:
    try:
        if not data.startswith(b"PK"):
            return read_old_format(data)
        with warnings.catch_warnings(action="ignore"):
            return dict(torch.load(io.BytesIO(data), map_location="cpu", weights_only=True))
    except Exception as error:  # A damaged pickle can raise anything.
        if isinstance(error, pickle.UnpicklingError) and "GLOBAL" in str(error):
            raise InputError(
                f"{path}: it holds code or objects besides weights, and those are never loaded; "
                "save the network's state_dict() alone"
            ) from error
        raise InputError(f"{path}: this is not a whole PyTorch or NumPy file; download it again") from error
