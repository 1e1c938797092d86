"""Optional terms of the generator's loss. A batch is indexed by image, channel and place."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from . import images, patterns

LAGS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
#: How many rows a path may rise or fall in one column.
CLIMB = 2
#: The steepness of the sigmoid that lends a cut its gradient.
CUT_SLOPE = 4.0


def specks(batch: Tensor) -> Tensor:
    """What a morphological opening takes away: the peaks that are thinner than three cells."""
    dilate = functional.max_pool2d if batch.ndim == 4 else functional.max_pool3d
    eroded = -dilate(-batch.detach(), 3, 1, 1)
    return (batch - dilate(eroded, 3, 1, 1)).relu().mean()


def dead_ends(batch: Tensor) -> Tensor:
    """The share of cells that are high, but not on a high path that leaves the image both ways.

    A path is as high as its lowest cell, so the gradient fills a gap as well as wearing down a stub.
    """
    # The blur keeps a thread of single cells from counting as a path.
    heights = functional.avg_pool2d((batch + 1) / 2, 4, 2)[:, 0]
    first, *others = torch.cat([heights, heights.flip(2)]).permute(2, 0, 1).contiguous()
    reached = [first]
    for column in others:
        # A path may also leave through the top or the bottom.
        before = functional.pad(reached[-1], (CLIMB, CLIMB), value=1.0)
        reached.append(torch.minimum(column, functional.max_pool1d(before, 2 * CLIMB + 1, 1)))
    from_left, from_right = torch.stack(reached, 2).chunk(2)
    return (heights - torch.minimum(from_left, from_right.flip(2))).mean()


def as_channels(values: NDArray[np.float32], batch: Tensor) -> Tensor:
    return batch.new_tensor(values).reshape(-1, *[1] * (batch.ndim - 2))


def past_cuts(logits: Tensor, facies: int) -> Tensor:
    """How far each cell lies above each cut between facies, with a channel for each cut."""
    return logits.contiguous() - as_channels(np.arctanh(images.cuts(facies)), logits)


def wrong_sides(logits: Tensor, patches: Tensor, facies: int, sharpness: float) -> Tensor:
    """The cross entropy of lying on the patches' side of each cut, summed over the cuts."""
    above = patches > as_channels(images.cuts(facies), patches)
    odds = sharpness * past_cuts(logits, facies)
    return (facies - 1) * functional.binary_cross_entropy_with_logits(odds, above.float())


class TwoPoint:
    """The mean squared error of the quality sheet's two-point curves."""

    def __init__(self, values: NDArray[np.float32], facies: int) -> None:
        # A 3-D crop is smaller.
        self.lags = LAGS if values.ndim == 2 else LAGS[:-2]
        curves = patterns.measure(images.classify(values, facies)[None], facies, self.lags[-1]).two_point
        self.facies, self.wanted = facies, curves[..., self.lags]

    def __call__(self, logits: Tensor) -> Tensor:
        past = past_cuts(logits, self.facies)
        soft = torch.sigmoid(CUT_SLOPE * past)
        above = soft + ((past > 0).float() - soft).detach()
        space = (0, 0) * (logits.ndim - 2)
        inside = functional.pad(above, (*space, 1, 0), value=1.0) - functional.pad(above, (*space, 0, 1))
        # Not a product over two halves, as for the mean image: through the batch norms, the generator would
        # learn to make the halves err in opposite ways.
        return (self.curves(inside) - logits.new_tensor(self.wanted)).square().mean()

    def curves(self, inside: Tensor) -> Tensor:
        """Indexed by axis, facies and lag."""
        found = []
        for axis in range(2, inside.ndim):
            lines = inside.transpose(0, 1).movedim(axis, -1).flatten(1, -2)
            both = lines.mT @ lines / lines.shape[1]
            found.append(torch.stack([both.diagonal(lag, 1, 2).mean(1) for lag in self.lags], 1))
        return torch.stack(found)
