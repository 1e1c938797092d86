"""One step of training, and the generator that comes out of it."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from . import images, networks, window
from .files import InputError

#: The side of what the discriminator sees.
CROP = 64
#: The least side of the image that the crop is taken from: four values of the coarse latent.
CANVAS = 97
NOISE = 0.1
LEARNING_RATES = {"generator": 1e-3, "discriminator": 2e-3, "encoder": 1e-3}
AVERAGING = 0.998
MEAN_IMAGE_WEIGHT = 10.0
SECOND_MOMENT_WEIGHT = 20.0
DIVERGENCE_WEIGHT = 2.0
FINISHING_BATCHES = 100
#: While polishing: the first learning rate as a share, the weight of the running mean image, and how much
#: of that a step replaces.
POLISH_RATE = 0.3
BIAS_WEIGHT = 200.0
BIAS_RENEWAL = 0.03


@dataclass(frozen=True)
class Recipe:
    """The fields are command-line options."""

    architecture: str
    latent_channels: int
    width: int
    latent_distribution: str
    steps: int
    polish: int
    batch: int
    reconstruction: float
    despeckle: float
    seed: int

    @property
    def all_steps(self) -> int:
        return self.steps + self.polish


class Gan:
    def __init__(
        self, recipe: Recipe, image: images.TrainingImage, columns: int, device: torch.device
    ) -> None:
        """Trains on the image's first `columns` columns."""
        torch.manual_seed(recipe.seed)
        self.recipe, self.image, self.device = recipe, image, device
        self.generator = networks.generator(recipe.architecture, recipe.latent_channels, recipe.width)
        self.discriminator = networks.discriminator(max(16, recipe.width))
        self.encoder = networks.encoder(recipe.architecture, recipe.latent_channels)
        self.average = copy.deepcopy(self.generator).requires_grad_(False)
        self.modules = nn.ModuleDict({name: getattr(self, name) for name in (*LEARNING_RATES, "average")})
        self.modules.to(device=device, memory_format=torch.channels_last)
        self.optimisers = {
            name: torch.optim.Adam(self.modules[name].parameters(), rate, betas=(0.0, 0.99), fused=True)
            for name, rate in LEARNING_RATES.items()
        }
        self.latent_side = next(
            n for n in range(2, 99) if window.lengths(self.generator, n)[-1] >= CANVAS - 2
        )
        self.canvas = window.lengths(self.generator, self.latent_side)[-1]
        self.cells = torch.from_numpy(image.values[:, :columns]).to(device)
        self.mean, self.second_moment = float(image.values.mean()), float(np.square(image.values).mean())
        self.bias = torch.zeros(self.canvas, self.canvas, device=device)
        self.done = 0

    def state(self) -> dict[str, Any]:
        optimisers = {name: optimiser.state_dict() for name, optimiser in self.optimisers.items()}
        return {
            "done": self.done,
            "modules": self.modules.state_dict(),
            "optimisers": optimisers,
            "bias": self.bias,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.done = state["done"]
        self.bias.copy_(state["bias"])
        self.modules.load_state_dict(state["modules"])
        for name, optimiser in self.optimisers.items():
            optimiser.load_state_dict(state["optimisers"][name])

    def reseed(self) -> None:
        """Each step has its own stream, so a resumed run needs no stored one."""
        torch.manual_seed(int(np.random.SeedSequence([self.recipe.seed, self.done]).generate_state(1)[0]))

    def draw_latent(self) -> Tensor:
        shape = (self.recipe.batch, self.recipe.latent_channels, self.latent_side, self.latent_side)
        return networks.from_scores(torch.randn(shape, device=self.device), self.recipe.latent_distribution)

    def draw_span(self) -> slice:
        """A random crop keeps features from sticking to one place. The edges get more than their share."""
        room = self.canvas - CROP
        start = min(max(int(torch.randint(-room // 4, room + room // 4 + 1, ())), 0), room)
        return slice(start, start + CROP)

    def draw_patches(self, side: int) -> Tensor:
        tops, lefts = (torch.randint(n - side + 1, (self.recipe.batch,)).tolist() for n in self.cells.shape)
        corners = zip(tops, lefts, strict=True)
        return torch.stack([self.cells[None, top : top + side, left : left + side] for top, left in corners])

    def score(self, batch: Tensor) -> Tensor:
        scores: Tensor = self.discriminator(batch + NOISE * torch.randn_like(batch))
        return scores

    def is_polishing(self) -> bool:
        return self.done >= self.recipe.steps

    def pace(self) -> float:
        """The learning rates fall to zero over the second half of the steps, and again over the polish."""
        if self.is_polishing():
            return POLISH_RATE * (self.recipe.all_steps - self.done) / self.recipe.polish
        return min(1, 2 - 2 * self.done / self.recipe.steps)

    def descend(self, loss: Tensor, *names: str) -> None:
        loss.backward(inputs=[weight for name in names for weight in self.modules[name].parameters()])
        for name in names:
            optimiser = self.optimisers[name]
            optimiser.param_groups[0]["lr"] = LEARNING_RATES[name] * self.pace()
            optimiser.step()
            optimiser.zero_grad()

    def step(self) -> dict[str, float]:
        self.reseed()
        batch, rows, columns = self.recipe.batch, self.draw_span(), self.draw_span()
        latent = self.draw_latent()
        if self.recipe.reconstruction:
            patches = self.draw_patches(self.canvas)
            encoded, divergence = self.encode(patches)
            latent = torch.cat([latent, encoded])
        logits = window.generate(self.generator, latent, rows, columns)
        fake = torch.tanh(logits[:batch])

        real_scores, fake_scores = self.score(torch.cat([self.draw_patches(CROP), fake.detach()])).chunk(2)
        losses = {"discriminator": (1 - real_scores).relu().mean() + (1 + fake_scores).relu().mean()}
        self.descend(losses["discriminator"], "discriminator")

        losses["generator"] = -self.score(fake).mean()
        total = losses["generator"] + self.moment_penalties(fake)
        # Any sooner, it would keep thin shapes from growing into bodies.
        if self.recipe.despeckle and 2 * self.done >= self.recipe.steps:
            losses["specks"] = specks(fake) + specks(-fake)
            total = total + self.recipe.despeckle * losses["specks"]
        if self.is_polishing():
            # One batch's mean image is too noisy to bear such a weight, but a running one is not.
            error, bias = fake.mean((0, 1)) - self.mean, self.bias[rows, columns]
            total = total + BIAS_WEIGHT * (bias.clone() * error).mean()
            bias.lerp_(error.detach(), BIAS_RENEWAL)
        if self.recipe.reconstruction:
            wanted = (patches[..., rows, columns] + 1) / 2
            losses["reconstruction"] = functional.binary_cross_entropy_with_logits(2 * logits[batch:], wanted)
            total = total + self.recipe.reconstruction * (losses["reconstruction"] + divergence)
        self.descend(total, "generator", "encoder")

        self.done += 1
        # A short memory at first, so that the random start is forgotten.
        weight = max(1 - AVERAGING, 9 / (self.done + 9))
        for mean, current in zip(self.average.parameters(), self.generator.parameters(), strict=True):
            mean.lerp_(current.detach(), weight)
        return {name: loss.item() for name, loss in losses.items()}

    def encode(self, patches: Tensor) -> tuple[Tensor, Tensor]:
        """As in a variational autoencoder: each patch's latent, and its divergence from the prior a pixel."""
        mean, log_sd = self.encoder(patches)[..., : self.latent_side, : self.latent_side].chunk(2, dim=1)
        divergence = (mean.square() + (2 * log_sd).exp() - 1).sum() / 2 - log_sd.sum()
        scores = mean + log_sd.exp() * torch.randn_like(mean)
        latent = networks.from_scores(scores, self.recipe.latent_distribution)
        return latent, DIVERGENCE_WEIGHT * divergence / patches.numel()

    def moment_penalties(self, fake: Tensor) -> Tensor:
        # The product over two halves estimates the mean image's squared error without its sampling noise.
        first, second = (half.mean(0) - self.mean for half in fake.chunk(2))
        spread = (fake.square().mean() - self.second_moment).square()
        return MEAN_IMAGE_WEIGHT * (first * second).mean() + SECOND_MOMENT_WEIGHT * spread

    def finish(self) -> nn.Sequential:
        """The average of the weights, with its own norm statistics and the image's facies shares."""
        self.reseed()
        generator = copy.deepcopy(self.average)
        for norm in generator:
            if isinstance(norm, nn.BatchNorm2d):
                norm.reset_running_stats()
                norm.momentum = None
        for _ in range(FINISHING_BATCHES):
            window.generate(generator, self.draw_latent(), self.draw_span(), self.draw_span())
        generator.eval()
        if self.recipe.despeckle:
            smooth(window.convolutions(generator)[-1])
        draws = [generator(self.draw_latent()).flatten()[::7].cpu() for _ in range(FINISHING_BATCHES)]
        logits = torch.cat(draws).numpy()
        if not np.isfinite(logits).all():
            raise InputError("the training diverged; start again with --force and another --seed")
        if self.image.facies:
            match_shares(window.convolutions(generator)[-1], logits, self.image.values, self.image.facies)
        return generator


def specks(batch: Tensor) -> Tensor:
    """What a morphological opening takes away: the peaks that are thinner than three cells."""
    eroded = -functional.max_pool2d(-batch.detach(), 3, 1, 1)
    return (batch - functional.max_pool2d(eroded, 3, 1, 1)).relu().mean()


def smooth(last: nn.ConvTranspose2d) -> None:
    """Folds a blur over 3 x 3 cells into the last layer. A speck drowns in it, and an edge stays in place."""
    if last.dilation == (1, 1):
        taps = last.weight.new_tensor([0.25, 0.5, 0.25])
        last.weight = nn.Parameter(functional.conv2d(last.weight, taps.outer(taps)[None, None], padding=2))
        last.kernel_size, last.padding = (last.weight.shape[-1],) * 2, (window.pad(last) + 1,) * 2


def match_shares(
    last: nn.ConvTranspose2d, logits: NDArray[np.float32], values: NDArray[np.float32], facies: int
) -> None:
    """Scales and shifts the last layer to put its quantiles on the cuts; exact for up to three facies."""
    quantiles = np.quantile(logits, np.cumsum(images.shares(values, facies))[:-1])
    wanted = np.arctanh(images.cuts(facies))
    scale = float(wanted.std() / quantiles.std()) if quantiles.std() > 0 else 1.0
    shift = float(wanted.mean() - scale * quantiles.mean())
    last.weight.mul_(scale)
    last.bias = nn.Parameter(shift + scale * (last.weight.new_zeros(1) if last.bias is None else last.bias))
