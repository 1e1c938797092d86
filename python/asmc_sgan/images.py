"""Training images, scaled to a generator's output range of -1 to 1."""

import hashlib
import io
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from . import gslib, npy
from .files import InputError, read_limited

MAX_BYTES = 1 << 30
MAX_CELLS = 50_000_000
MAX_FACIES = 8
PICTURE_SIGNATURES = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\xff\xd8\xff", b"GIF8")


@dataclass(frozen=True)
class Reading:
    """How to take a file. The fields are command-line options."""

    continuous: bool = False
    flip: bool = False
    transpose: bool = False
    variable: str | None = None


@dataclass(frozen=True)
class TrainingImage:
    values: NDArray[np.float32]
    #: The file's value for each facies, or for -1 and 1 in a continuous image.
    labels: list[float]
    #: None for a continuous image.
    facies: int | None

    def checksum(self) -> str:
        return hashlib.sha256(repr(self.values.shape).encode() + self.values.tobytes()).hexdigest()[:16]

    def describe(self) -> str:
        size = describe_size(self.values.shape)
        if self.facies is None:
            return f"{size}, continuous from {self.labels[0]:g} to {self.labels[1]:g}"
        pairs = zip(self.labels, shares(self.values, self.facies), strict=True)
        return f"{size}; facies in order: " + ", ".join(f"{label:g} ({share:.1%})" for label, share in pairs)


def describe_size(shape: tuple[int, ...]) -> str:
    return ("{} rows of {}" if len(shape) == 2 else "{} layers of {} rows of {}").format(*shape)


def cuts(facies: int) -> NDArray[np.float32]:
    """Where asmc parts the output into facies."""
    return np.linspace(-1, 1, facies + 1, dtype=np.float32)[1:-1]


def classify(values: NDArray[np.float32], facies: int) -> NDArray[np.uint8]:
    return np.digitize(values, cuts(facies)).astype(np.uint8)


def shares(values: NDArray[np.float32], facies: int) -> NDArray[np.float64]:
    return np.bincount(classify(values, facies).ravel(), minlength=facies) / values.size


def load(path: Path, reading: Reading) -> TrainingImage:
    data = read_limited(path, MAX_BYTES)
    if data.startswith(PICTURE_SIGNATURES):
        grid = require_values(path, read_picture(path, data))
    elif data.startswith(npy.SIGNATURE):
        grid = require_values(path, npy.parse(path, data, MAX_CELLS))
    else:
        grid = gslib.parse(path, data, reading.variable, MAX_CELLS)
    grid = grid.swapaxes(-2, -1) if reading.transpose else grid
    grid = np.ascontiguousarray(grid[::-1] if reading.flip else grid)
    labels = np.unique(grid)
    if len(labels) == 1:
        raise InputError(f"{path}: every cell holds {labels[0]:g}; a training image needs two values or more")
    if reading.continuous:
        low, high = float(labels[0]), float(labels[-1])
        return TrainingImage((2 * (grid - low) / (high - low) - 1).astype(np.float32), [low, high], None)
    if len(labels) > MAX_FACIES:
        raise InputError(
            f"{path}: the image holds {len(labels):,} different values, but at most {MAX_FACIES} can be "
            "facies. For a photograph or a smooth field, add --continuous. If it should hold facies, save it "
            "without smoothing or JPEG compression"
        )
    # The middle of each part, but the ends for the outer two, where tanh is flat.
    levels = ((2 * np.arange(len(labels)) + 1) / len(labels) - 1).astype(np.float32)
    levels[[0, -1]] = -1, 1
    return TrainingImage(levels[np.searchsorted(labels, grid)], labels.tolist(), len(labels))


def read_picture(path: Path, data: bytes) -> NDArray[np.float64]:
    too_large = InputError(f"{path}: the image has more than {MAX_CELLS:,} cells; crop it")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data)) as picture:
            if picture.width * picture.height > MAX_CELLS:
                raise too_large
            if (pages := getattr(picture, "n_frames", 1)) > 1:
                raise InputError(f"{path}: the image is 3-D ({pages} pages); save it as .npy or GSLIB")
            is_grey = picture.mode in ("1", "L", "F") or picture.mode.startswith("I")
            grid = np.asarray(picture, float) if is_grey else brightness(path, picture)
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError, TypeError, EOFError) as error:
        raise InputError(
            f"{path}: the image is cut short, damaged or of an unusual kind; copy it again, "
            "or save it as a PNG or as a TIFF of 8 bits or 32-bit floats"
        ) from error
    return grid


def require_values(path: Path, grid: NDArray[np.float64]) -> NDArray[np.float64]:
    missing = ~(abs(grid) < gslib.LARGEST) | np.isin(grid, list(gslib.NO_DATA))
    if missing.any():
        indices = zip(("layer", "row", "column")[-grid.ndim :], np.argwhere(missing)[0] + 1, strict=True)
        place = ", ".join(f"{axis} {index}" for axis, index in indices)
        raise InputError(f"{path}: {place} has no value; fill it, or crop the image")
    return grid


def brightness(path: Path, picture: Image.Image) -> NDArray[np.float64]:
    colours = np.asarray(picture.convert("RGBA"))
    if colours[..., 3].min() < 255:
        raise InputError(f"{path}: the image has transparent cells; fill them, or crop the image")
    # These weights, unlike rounded grey levels, keep apart all but freak pairs of colours.
    return np.asarray(colours[..., :3] @ np.array([298_936, 587_043, 114_021]) / 1e6)
