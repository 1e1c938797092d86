"""Simulates a 3-D training image: sinuous channels in a matrix, placed one by one as objects."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .files import InputError, refuse_to_replace, write_whole
from .images import MAX_CELLS

#: The share of the cells that lie in channels.
SHARE = 0.25
#: Each channel draws these from a uniform distribution. Lengths are in cells.
WIDTH = (9.0, 13.0)
THICKNESS = (4.5, 6.5)
WAVELENGTH = (40.0, 72.0)
AMPLITUDE = (3.0, 7.0)
#: The tangent of the angle between its mean course and the x axis.
HEADING = (-0.35, 0.35)


@dataclass(frozen=True)
class Job:
    """The fields are command-line options."""

    out: Path
    size: list[int]
    seed: int
    force: bool


def add_channel(volume: NDArray[np.uint8], random: np.random.Generator) -> None:
    """Its top is flat and its bed a parabola. It wraps round in y and z, so that edges get their share."""
    layers, rows, columns = volume.shape
    width, thickness, wavelength, amplitude, heading = (
        random.uniform(*limits) for limits in (WIDTH, THICKNESS, WAVELENGTH, AMPLITUDE, HEADING)
    )
    x = np.arange(columns)
    bends = amplitude * np.sin(2 * np.pi * (x / wavelength + random.uniform()))
    centre = random.uniform(0, rows) + heading * x + bends
    along_y = (np.arange(rows)[:, None] - centre + rows / 2) % rows - rows / 2
    across = along_y / np.hypot(1, np.gradient(centre))
    bed = thickness * (1 - np.square(2 * across / width))
    top = int(random.integers(layers))
    for depth in range(int(thickness) + 1):
        volume[(top + depth) % layers] |= depth + 0.5 < bed


def simulate(size: list[int], seed: int) -> NDArray[np.uint8]:
    """Indexed by z, y and x; 1 is a channel."""
    volume, random = np.zeros(size, np.uint8), np.random.default_rng(seed)
    while np.count_nonzero(volume) < SHARE * volume.size:
        add_channel(volume, random)
    return volume


def run(job: Job) -> None:
    if job.out.suffix.lower() != ".npy":
        raise InputError(f"{job.out}: the image is a NumPy array, so end --out in .npy")
    if np.prod(job.size) > MAX_CELLS:
        raise InputError(f"the image would have more than {MAX_CELLS:,} cells; lower --size")
    refuse_to_replace(job.out, job.force)
    buffer = io.BytesIO()
    np.save(buffer, simulate(job.size, job.seed))
    write_whole(job.out, buffer.getvalue())
    print(job.out)
