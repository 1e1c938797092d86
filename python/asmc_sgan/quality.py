"""Judges a generator against its training image."""

import json
import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from . import fitting, images, patterns, sheet
from .files import InputError, refuse_to_replace, write_whole
from .metadata import Metadata
from .stored import StoredGenerator

LAGS = 30
#: The training image's connectivity and specks come from this many patches of the draws' size.
PATCHES = 512
MAX_CELLS = 1 << 26
#: Of a draw, by the number of dimensions.
DEFAULT_SIZE = {2: [125, 60], 3: [32, 32, 32]}


@dataclass(frozen=True)
class Job:
    """The fields are command-line options."""

    generator: Path
    image: Path
    out: Path
    #: Empty for the default.
    size: list[int]
    draws: int
    fits: int
    fit_steps: int
    latent_distribution: str | None
    seed: int
    force: bool


def cut_patches(values: NDArray[np.float32], size: list[int], count: int) -> NDArray[np.float32]:
    starts = [
        torch.randint(n - part + 1, (count,)).numpy() for n, part in zip(values.shape, size, strict=True)
    ]
    return np.asarray(np.lib.stride_tricks.sliding_window_view(values, tuple(size))[*starts])


def checked_metadata(job: Job, generator: StoredGenerator, image: images.TrainingImage) -> Metadata:
    metadata = generator.metadata or Metadata(image.facies, job.latent_distribution or "uniform")
    if metadata.facies != image.facies:
        made = f"has {metadata.facies} facies" if metadata.facies else "is continuous"
        raise InputError(
            f"{job.generator} {made}, but {job.image} is read as {image.describe()}; "
            "check the image and --continuous"
        )
    if job.latent_distribution not in (None, metadata.latent_distribution):
        raise InputError(
            f"{job.generator}: its latent is {metadata.latent_distribution}; leave out the option"
        )
    return metadata


def unseen_part(job: Job, metadata: Metadata, image: images.TrainingImage) -> NDArray[np.float32] | None:
    """The strip that training left out, if this is that image and a patch fits in it."""
    columns = metadata.training.get("held_out_columns")
    if metadata.training.get("image_checksum", image.checksum()) != image.checksum():
        print(
            f"warning: {job.generator} was trained on another image, or with other --flip or --transpose",
            file=sys.stderr,
        )
        return None
    return image.values[..., -columns:] if isinstance(columns, int) and columns >= job.size[-1] else None


def run(job: Job, reading: images.Reading) -> None:
    if job.out.suffix.lower() != ".png":
        raise InputError(f"{job.out}: the sheet is a PNG, so end --out in .png")
    refuse_to_replace(job.out, job.force)
    image = images.load(job.image, reading)
    job = replace(job, size=job.size or DEFAULT_SIZE[image.values.ndim])
    if len(job.size) != image.values.ndim:
        raise InputError(
            f"{job.image} is {image.values.ndim}-D, so give --size for a section and --size-3d for a volume"
        )
    option = "--size" if len(job.size) == 2 else "--size-3d"
    if max(job.draws, PATCHES) * math.prod(job.size) > MAX_CELLS:
        raise InputError(
            f"the draws and patches would hold over {MAX_CELLS:,} cells; lower --draws or {option}"
        )
    torch.manual_seed(job.seed)
    if any(whole < part for whole, part in zip(image.values.shape, job.size, strict=True)):
        raise InputError(f"{job.image}: it is smaller than a draw ({image.describe()}); lower {option}")
    generator = StoredGenerator(job.generator, tuple(job.size))
    metadata = checked_metadata(job, generator, image)

    scores = torch.randn(job.draws, *generator.latent_shape).numpy()
    draws = generator.images(fitting.from_scores(scores, metadata.latent_distribution))
    if not np.isfinite(draws).all():
        raise InputError(f"{job.generator}: its images hold NaN or infinity; train or export it again")
    patches = cut_patches(image.values, job.size, PATCHES)
    # The curves of a continuous field are those of its low, middle and high thirds.
    cuts = images.cuts(image.facies) if image.facies else np.quantile(image.values, [1 / 3, 2 / 3])
    lags = min(LAGS, min(job.size) - 1)
    drawn, patched, whole = (
        patterns.measure(np.digitize(stack, cuts).astype(np.uint8), len(cuts) + 1, lags)
        for stack in (draws, patches, image.values[None])
    )
    wanted = patterns.Patterns(whole.two_point, patched.connectivity, patched.specks_per_image)

    def scaled(values: NDArray[np.float32]) -> NDArray[np.float32]:
        """From 0 to 1, as asmc would take them."""
        shown = np.digitize(values, cuts) / len(cuts) if image.facies else (values.clip(-1, 1) + 1) / 2
        return shown.astype(np.float32)

    mean_image = scaled(draws).mean(axis=0)
    figures: dict[str, Any] = {
        "latent": generator.latent_shape,
        "draws": job.draws,
        "shares": drawn.shares.tolist(),
        "image_shares": wanted.shares.tolist(),
        "share_error": float(abs(drawn.shares - wanted.shares).max()),
        "mean_image_sd": float(mean_image.std()),
        "two_point_error": float(abs(drawn.two_point - wanted.two_point).max()),
        "connectivity_error": float(np.nanmax(abs(drawn.connectivity - wanted.connectivity))),
        "specks_per_draw": drawn.specks_per_image,
        "specks_per_patch": wanted.specks_per_image,
    }
    strips = {"Draws": scaled(draws), "Patches of the training image": scaled(patches)}
    if job.fits:
        print(f"fitting {job.fits} patches", file=sys.stderr)
        unseen = unseen_part(job, metadata, image)
        # The same patches for every generator, whatever its latent has drawn.
        torch.manual_seed(job.seed)
        targets = cut_patches(image.values if unseen is None else unseen, job.size, job.fits)
        fits, method = fitting.fit(
            generator, metadata.latent_distribution, scores, draws, targets, job.fit_steps
        )
        misses = scaled(fits) - scaled(targets)
        error = float((misses != 0).mean() if image.facies else np.sqrt(np.square(misses).mean()))
        figures |= {"fit_error": error, "fit_method": method, "fit_held_out": unseen is not None}
        origin = "that training may have seen" if unseen is None else "held out of training"
        score = f"{error:.1%} of cells wrong" if image.facies else f"RMS error {error:.1%} of the range"
        strips |= {
            f"Patches {origin}": scaled(targets),
            f"Their best fits, by {method}: {score}": scaled(fits),
        }
    names = [f"facies {label:g}" for label in image.labels] if image.facies else ["low", "middle", "high"]
    title = (
        f"{job.generator.name} against {job.image.name}: latent {generator.latent_shape}, {job.draws} draws"
    )
    write_whole(job.out, sheet.draw(title, strips, mean_image, names, drawn, wanted, figures))
    print(json.dumps(figures, indent=2))
