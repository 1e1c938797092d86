"""Statistics of a stack of facies images. Curves are indexed by axis (z first, x last), facies and lag."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

#: A connected body of fewer cells counts as a speck.
SPECK = 10


@dataclass(frozen=True)
class Patterns:
    #: The probability that two cells at a lag are both of the facies.
    two_point: NDArray[np.float64]
    #: The probability that two such cells are connected; NaN where there are none.
    connectivity: NDArray[np.float64]
    specks_per_image: float

    @property
    def shares(self) -> NDArray[np.float64]:
        return self.two_point[0, :, 0]


def pairs(stack: NDArray[Any], axis: int, lag: int) -> tuple[NDArray[Any], NDArray[Any]]:
    turned = stack.swapaxes(1, 1 + axis)
    return turned[:, : turned.shape[1] - lag], turned[:, lag:]


def measure(stack: NDArray[np.uint8], facies: int, lags: int) -> Patterns:
    axes = stack.ndim - 1
    # Cells join across their sides, within one image of the stack.
    neighbours = np.pad(ndimage.generate_binary_structure(axes, 1)[None], [(1, 1)] + [(0, 0)] * axes)
    both, joined = np.zeros((2, axes, facies, lags + 1))
    specks = 0
    for index in range(facies):
        inside = stack == index
        bodies, _ = ndimage.label(inside, neighbours)
        specks += int((np.bincount(bodies.ravel())[1:] < SPECK).sum())
        for axis, lag in np.ndindex(axes, lags + 1):
            present = np.logical_and(*pairs(inside, axis, lag))
            both[axis, index, lag] = np.count_nonzero(present) / present.size
            joined[axis, index, lag] = (
                np.count_nonzero(present & np.equal(*pairs(bodies, axis, lag))) / present.size
            )
    return Patterns(
        both, np.divide(joined, both, out=np.full_like(both, np.nan), where=both > 0), specks / len(stack)
    )
