"""One step of training, and the generator that comes out of it.

The loss is the hinge loss, against a spectrally normalised discriminator that sees noisy crops. Two penalties
hold the mean image and the second moment to the training image's.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from . import images, networks, penalties, window
from .files import InputError

#: The sides of what the discriminator sees, by the number of dimensions.
CROP = {2: (64, 64), 3: (24, 32, 32)}
#: The least side of the image that the crop is taken from: four values of the coarse latent.
CANVAS = 97
#: A tiled architecture's canvas takes any side from the crop's to this. Its layers see so far that with one
#: size they could learn the distance to both edges, and fail on other grids.
LARGEST_CANVAS = {2: (112, 112), 3: (56, 80, 80)}
NOISE = 0.1
LEARNING_RATES = {"generator": 1e-3, "discriminator": 2e-3, "encoder": 1e-3}
AVERAGING = 0.998
MEAN_IMAGE_WEIGHT = 10.0
SECOND_MOMENT_WEIGHT = 20.0
#: With no discriminator to outrun, the warm-up bears a higher learning rate, and momentum.
WARM_UP_RATE = 3.0
WARM_UP_MOMENTUM = 0.9
MIRRORS = ((), (-2,), (-1,), (-2, -1))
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
    warm_up: int
    steps: int
    polish: int
    batch: int
    momentum: float
    reconstruction: float
    divergence: float
    sharpness: float
    mirror: bool
    despeckle: float
    dead_ends: float
    two_point: float
    seed: int

    @property
    def all_steps(self) -> int:
        return self.warm_up + self.steps + self.polish

    def check(self, image: images.TrainingImage) -> None:
        for option in ("warm_up", "sharpness", "mirror"):
            if getattr(self, option) and not self.reconstruction:
                raise InputError(f"--{option.replace('_', '-')} needs --reconstruction; add that, or drop it")
        for option in ("sharpness", "two_point"):
            if getattr(self, option) and not image.facies:
                raise InputError(f"--{option.replace('_', '-')} needs facies; drop it, or --continuous")
        if networks.dimensions(self.architecture) != image.values.ndim:
            raise InputError(
                f"the image is {image.values.ndim}-D, but the architecture {self.architecture} is not; "
                "leave out --architecture"
            )
        if self.dead_ends and image.values.ndim == 3:
            raise InputError("--dead-ends follows channels through a 2-D image; drop it")


@dataclass(frozen=True)
class Canvas:
    """The sides of a latent, and of its image."""

    latent: tuple[int, ...]
    image: tuple[int, ...]

    def draw_crop(self) -> list[slice]:
        """A random crop keeps features from sticking to one place. The edges get more than their share."""
        spans = []
        for side, crop in zip(self.image, CROP[len(self.image)], strict=True):
            room = side - crop
            start = min(max(int(torch.randint(-room // 4, room + room // 4 + 1, ())), 0), room)
            spans.append(slice(start, start + crop))
        return spans


class Gan:
    def __init__(
        self, recipe: Recipe, image: images.TrainingImage, columns: int, device: torch.device
    ) -> None:
        """Trains on the image's first `columns` columns."""
        recipe.check(image)
        torch.manual_seed(recipe.seed)
        self.recipe, self.image, self.device = recipe, image, device
        self.axes = image.values.ndim
        self.generator = networks.generator(recipe.architecture, recipe.latent_channels, recipe.width)
        self.discriminator = networks.discriminator(max(16, recipe.width), self.axes)
        self.encoder = networks.encoder(recipe.architecture, recipe.latent_channels)
        self.average = copy.deepcopy(self.generator).requires_grad_(False)
        self.modules = nn.ModuleDict({name: getattr(self, name) for name in (*LEARNING_RATES, "average")})
        layout = torch.channels_last if self.axes == 2 else torch.channels_last_3d
        self.modules.to(device=device, memory_format=layout)
        self.optimisers = {
            name: torch.optim.Adam(self.modules[name].parameters(), rate, betas=(0.0, 0.99), fused=True)
            for name, rate in LEARNING_RATES.items()
        }
        self.cells = torch.from_numpy(image.values[..., :columns]).to(device)
        self.sides = [self.possible_sides(axis) for axis in range(self.axes)]
        self.two_point = None
        if recipe.two_point and image.facies:
            self.two_point = penalties.TwoPoint(image.values[..., :columns], image.facies)
        self.mean, self.second_moment = float(image.values.mean()), float(np.square(image.values).mean())
        self.bias = torch.zeros([sides[-1][1] for sides in self.sides], device=device)
        self.done = 0

    def possible_sides(self, axis: int) -> list[tuple[int, int]]:
        """Along one axis, the lengths that a canvas may have: the latent's and the image's."""
        sides = [(n, window.lengths(self.generator, axis, n)[-1]) for n in range(2, 99)]
        if self.recipe.architecture in networks.TILED:
            largest = min(LARGEST_CANVAS[self.axes][axis], self.cells.shape[axis])
            return [side for side in sides if CROP[self.axes][axis] <= side[1] <= largest]
        return [next(side for side in sides if side[1] >= CANVAS - 2)]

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

    def draw_canvas(self) -> Canvas:
        chosen = [sides[int(torch.randint(len(sides), ())) if len(sides) > 1 else 0] for sides in self.sides]
        return Canvas(*zip(*chosen, strict=True))

    def draw_latent(self, canvas: Canvas) -> Tensor:
        shape = (self.recipe.batch, self.recipe.latent_channels, *canvas.latent)
        return networks.from_scores(torch.randn(shape, device=self.device), self.recipe.latent_distribution)

    def draw_patches(self, size: tuple[int, ...]) -> Tensor:
        starts = [
            torch.randint(whole - part + 1, (self.recipe.batch,)).tolist()
            for whole, part in zip(self.cells.shape, size, strict=True)
        ]
        spans = (map(slice, corner, np.add(corner, size)) for corner in zip(*starts, strict=True))
        return torch.stack([self.cells[None, *span] for span in spans])

    def draw_targets(self, canvas: Canvas) -> Tensor:
        """Patches to reconstruct."""
        patches = self.draw_patches(canvas.image)
        if not self.recipe.mirror:
            return patches
        return torch.stack([patch.flip(MIRRORS[(self.done + n) % 4]) for n, patch in enumerate(patches)])

    def score(self, batch: Tensor) -> Tensor:
        scores: Tensor = self.discriminator(batch + NOISE * torch.randn_like(batch))
        return scores

    def is_warming_up(self) -> bool:
        return self.done < self.recipe.warm_up

    def progress(self) -> float:
        """From 0 to 1 over the steps between the warm-up and the polish."""
        return (self.done - self.recipe.warm_up) / self.recipe.steps

    def is_polishing(self) -> bool:
        return self.progress() >= 1

    def pace(self) -> float:
        """The learning rates fall to zero over the second half of the warm-up, likewise of the steps, and
        again over the polish."""
        if self.is_warming_up():
            return WARM_UP_RATE * min(1, 2 - 2 * self.done / self.recipe.warm_up)
        if self.is_polishing():
            return POLISH_RATE * (self.recipe.all_steps - self.done) / self.recipe.polish
        return min(1, 2 - 2 * self.progress())

    def descend(self, loss: Tensor, *names: str, momentum: float = 0.0) -> None:
        loss.backward(inputs=[weight for name in names for weight in self.modules[name].parameters()])
        for name in names:
            optimiser = self.optimisers[name]
            settings = optimiser.param_groups[0]
            settings.update(lr=LEARNING_RATES[name] * self.pace(), betas=(momentum, settings["betas"][1]))
            optimiser.step()
            optimiser.zero_grad()

    def step(self) -> dict[str, float]:
        self.reseed()
        canvas = self.draw_canvas()
        losses = (self.warm_up if self.is_warming_up() else self.contest)(canvas, canvas.draw_crop())
        self.done += 1
        # A short memory at first, so that the random start is forgotten.
        weight = max(1 - AVERAGING, 9 / (self.done + 9))
        for mean, current in zip(self.average.parameters(), self.generator.parameters(), strict=True):
            mean.lerp_(current.detach(), weight)
        return {name: loss.item() for name, loss in losses.items()}

    def warm_up(self, canvas: Canvas, crop: list[slice]) -> dict[str, Tensor]:
        """A step of the autoencoder alone."""
        patches = self.draw_targets(canvas)
        encoded, divergence = self.encode(patches, canvas)
        logits = window.generate(self.generator, encoded, *crop)
        misfit = self.misfit(logits, patches[..., *crop])
        total = self.recipe.reconstruction * (misfit + divergence)
        self.descend(total, "generator", "encoder", momentum=WARM_UP_MOMENTUM)
        return {"reconstruction": misfit}

    def contest(self, canvas: Canvas, crop: list[slice]) -> dict[str, Tensor]:
        """A step of the discriminator, and one of the generator with every term of its loss."""
        batch, latent = self.recipe.batch, self.draw_latent(canvas)
        if self.recipe.reconstruction:
            patches = self.draw_targets(canvas)
            encoded, divergence = self.encode(patches, canvas)
            latent = torch.cat([latent, encoded])
        logits = window.generate(self.generator, latent, *crop)
        fake = torch.tanh(logits[:batch])

        real = self.draw_patches(CROP[self.axes])
        real_scores, fake_scores = self.score(torch.cat([real, fake.detach()])).chunk(2)
        losses = {"discriminator": (1 - real_scores).relu().mean() + (1 + fake_scores).relu().mean()}
        self.descend(losses["discriminator"], "discriminator")

        losses["generator"] = -self.score(fake).mean()
        total = losses["generator"] + self.moment_penalties(fake)
        # Any sooner, it would keep thin shapes from growing into bodies.
        if self.recipe.despeckle and self.progress() >= 0.5:
            losses["specks"] = penalties.specks(fake) + penalties.specks(-fake)
            total = total + self.recipe.despeckle * losses["specks"]
        if self.recipe.dead_ends:
            losses["dead ends"] = penalties.dead_ends(fake)
            total = total + self.recipe.dead_ends * losses["dead ends"]
        if self.two_point:
            total = total + self.recipe.two_point * self.two_point(logits[:batch])
        if self.is_polishing():
            # One batch's mean image is too noisy to bear such a weight, but a running one is not.
            error, bias = fake.mean((0, 1)) - self.mean, self.bias[*crop]
            total = total + BIAS_WEIGHT * (bias.clone() * error).mean()
            bias.lerp_(error.detach(), BIAS_RENEWAL)
        if self.recipe.reconstruction:
            losses["reconstruction"] = self.misfit(logits[batch:], patches[..., *crop])
            total = total + self.recipe.reconstruction * (losses["reconstruction"] + divergence)
        self.descend(total, "generator", "encoder", momentum=self.recipe.momentum)
        return losses

    def encode(self, patches: Tensor, canvas: Canvas) -> tuple[Tensor, Tensor]:
        """As in a variational autoencoder: each patch's latent, and its divergence from the prior a pixel."""
        mean, log_sd = self.encoder(patches)[..., *map(slice, canvas.latent)].chunk(2, dim=1)
        divergence = (mean.square() + (2 * log_sd).exp() - 1).sum() / 2 - log_sd.sum()
        scores = mean + log_sd.exp() * torch.randn_like(mean)
        latent = networks.from_scores(scores, self.recipe.latent_distribution)
        return latent, self.recipe.divergence * divergence / patches.numel()

    def misfit(self, logits: Tensor, patches: Tensor) -> Tensor:
        if self.recipe.sharpness and self.image.facies:
            return penalties.wrong_sides(logits, patches, self.image.facies, self.recipe.sharpness)
        return functional.binary_cross_entropy_with_logits(2 * logits, (patches + 1) / 2)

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
            if isinstance(norm, networks.BatchNorm):
                norm.reset_running_stats()
                norm.momentum = None
        for _ in range(FINISHING_BATCHES):
            canvas = self.draw_canvas()
            window.generate(generator, self.draw_latent(canvas), *canvas.draw_crop())
        generator.eval()
        if self.recipe.despeckle:
            smooth(window.convolutions(generator)[-1])
        latents = (self.draw_latent(self.draw_canvas()) for _ in range(FINISHING_BATCHES))
        draws = [generator(latent).flatten()[::7].cpu() for latent in latents]
        logits = torch.cat(draws).numpy()
        if not np.isfinite(logits).all():
            raise InputError("the training diverged; start again with --force and another --seed")
        if self.image.facies:
            match_shares(window.convolutions(generator)[-1], logits, self.image.values, self.image.facies)
        return generator


def smooth(last: networks.TransposedConvolution) -> None:
    """Folds a blur over 3 cells a side into the last layer. A speck drowns in it, and an edge stays."""
    if max(last.dilation) == 1:
        axes, taps = len(last.dilation), last.weight.new_tensor([0.25, 0.5, 0.25])
        blur, convolve = taps.outer(taps), functional.conv2d
        if axes == 3:
            blur, convolve = blur[..., None] * taps, functional.conv3d
        last.weight = nn.Parameter(convolve(last.weight, blur[None, None], padding=2))
        last.kernel_size, last.padding = (last.weight.shape[-1],) * axes, (window.pad(last, 0) + 1,) * axes


def match_shares(
    last: networks.TransposedConvolution,
    logits: NDArray[np.float32],
    values: NDArray[np.float32],
    facies: int,
) -> None:
    """Scales and shifts the last layer to put its quantiles on the cuts; exact for up to three facies."""
    quantiles = np.quantile(logits, np.cumsum(images.shares(values, facies))[:-1])
    wanted = np.arctanh(images.cuts(facies))
    scale = float(wanted.std() / quantiles.std()) if quantiles.std() > 0 else 1.0
    shift = float(wanted.mean() - scale * quantiles.mean())
    last.weight.mul_(scale)
    last.bias = nn.Parameter(shift + scale * (last.weight.new_zeros(1) if last.bias is None else last.bias))
