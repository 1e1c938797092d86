"""Searches a generator's latent space for the images nearest to given patches."""

import numpy as np
import torch
from numpy.typing import NDArray

from . import networks
from .stored import StoredGenerator

Images = NDArray[np.float32]
#: A search by gradients starts from the best draws, one for each of these. An image that is soft at first
#: shows the way to sharp features that are still far off, but misleads about smooth ones.
FIRST_SOFTNESS = (1.0, 12.0, 12.0)
#: A random search gets this many tries for each step of the other.
TRIES_PER_STEP = 5
LARGEST_SCORE = 3.0


def from_scores(scores: Images, distribution: str) -> Images:
    return np.asarray(networks.from_scores(torch.from_numpy(scores), distribution))


def errors(images: Images, patches: Images, axes: int) -> Images:
    return np.asarray(np.square(images - patches).mean(axis=tuple(range(-axes, 0))))


def fit(
    generator: StoredGenerator, distribution: str, scores: Images, draws: Images, patches: Images, steps: int
) -> tuple[Images, str]:
    """The best image for each patch, and the method's name. `draws` are the images of `scores`."""
    ranking = np.stack([errors(draws, patch, generator.axes).argsort() for patch in patches])
    if not generator.is_differentiable(from_scores(scores[0], distribution)):
        best_draws = scores[ranking[:, 0]]
        return search_at_random(generator, distribution, best_draws, patches, steps), "random search"
    # The best draw stays a candidate, since a descent may end above its start.
    found = [scores[ranking[:, 0]]] + [
        descend(generator, distribution, scores[ranking[:, rank]], patches, steps, softness)
        for rank, softness in enumerate(FIRST_SOFTNESS)
    ]
    candidates = np.stack([generator.images(from_scores(ends, distribution)) for ends in found], axis=1)
    best = errors(candidates, patches[:, None], generator.axes).argmin(axis=1)
    return candidates[np.arange(len(patches)), best], "gradient descent"


def descend(
    generator: StoredGenerator, distribution: str, start: Images, patches: Images, steps: int, softness: float
) -> Images:
    scores, wanted = torch.tensor(start, requires_grad=True), torch.from_numpy(patches)
    optimiser = torch.optim.Adam([scores])
    for step in range(steps):
        latents = networks.from_scores(scores, distribution)
        optimiser.zero_grad()
        images = generator.differentiable_images(latents, softness ** max(0, 1 - 1.5 * step / steps))
        (images - wanted).square().sum().backward()
        optimiser.param_groups[0]["lr"] = 0.4 * (1 - step / steps)
        optimiser.step()
        scores.detach().clamp_(-LARGEST_SCORE, LARGEST_SCORE)
    return np.asarray(scores.detach())


def search_at_random(
    generator: StoredGenerator, distribution: str, scores: Images, patches: Images, steps: int
) -> Images:
    best = generator.images(from_scores(scores, distribution))
    for _ in range(steps * TRIES_PER_STEP):
        moved = torch.rand(scores.shape) < 3 / scores[0].size
        tried = (scores + (0.5 * torch.randn(scores.shape) * moved).numpy()).clip(
            -LARGEST_SCORE, LARGEST_SCORE
        )
        images = generator.images(from_scores(tried, distribution))
        better = errors(images, patches, generator.axes) < errors(best, patches, generator.axes)
        scores[better], best[better] = tried[better], images[better]
    return best
