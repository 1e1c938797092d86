"""Drives a training: start or resume, progress, checkpoints, stop requests, export."""

import io
import math
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import torch

from . import export, images
from .files import InputError, read_limited, refuse_to_replace, set_aside, write_whole
from .gan import Gan, Recipe
from .metadata import Metadata

STOPPED = 75
CHECKPOINT_VERSION = 1
CHECKPOINT_SECONDS = 120
PROGRESS_SECONDS = 20
#: By the number of dimensions, the least width of a held-out strip. In 2-D it is that of the paper's image.
STRIP = {2: 65, 3: 32}
#: Likewise the least side of an image to train on, for any architecture.
LEAST_SIDE = {2: 100, 3: 32}


@dataclass(frozen=True)
class Job:
    """The options that do not change the weights."""

    image: Path
    out: Path
    credit: str
    device: str
    resume: bool
    force: bool
    check: bool
    stop_after: int | None


def held_out_columns(width: int, axes: int) -> int:
    """A tenth of the image, at its right edge, unless too little would be left."""
    strip = max(STRIP[axes], width // 10)
    return strip if width - strip >= LEAST_SIDE[axes] else 0


def choose_device(name: str) -> torch.device:
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = next(kind for kind, present in available.items() if present)
    if not available[name]:
        raise InputError(f"PyTorch finds no {name} device here; leave out --device")
    return torch.device(name)


def save(path: Path, gan: Gan, settings: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    torch.save({"version": CHECKPOINT_VERSION, "settings": settings, **gan.state()}, buffer)
    write_whole(path, buffer.getvalue(), keeps_old=False)


def load(path: Path) -> dict[str, Any] | None:
    """None unless the file is a whole checkpoint."""
    data = read_limited(path, 1 << 31)
    try:
        state: dict[str, Any] = torch.load(io.BytesIO(data), map_location="cpu", weights_only=True)
        return state if {"version", "settings"} <= state.keys() else None
    except Exception:  # A damaged pickle can raise anything.
        return None


def restore(path: Path, gan: Gan, settings: dict[str, Any]) -> None:
    state = load(path)
    if state is None:
        raise InputError(f"{path}: the checkpoint is damaged; start again with --force")
    version, stored = state["version"], state["settings"]
    if version != CHECKPOINT_VERSION:
        raise InputError(f"{path}: a newer asmc wrote this checkpoint; resume it with that one")
    # A file may be renamed: its checksum tells whether it is the same.
    changed = [f"{k} was {v!r}" for k, v in stored.items() if k != "image" and settings.get(k) != v]
    if changed:
        raise InputError(
            f"{path}: in this training {', '.join(changed)}; use those, or start again with --force"
        )
    gan.restore(state)


def run(job: Job, recipe: Recipe, reading: images.Reading, image: images.TrainingImage) -> int:
    shape = image.values.shape
    width, least = shape[-1], LEAST_SIDE[len(shape)]
    if min(shape) < least:
        raise InputError(
            f"{job.image}: {images.describe_size(shape)} are too few; use at least {least} of each"
        )
    held_out = held_out_columns(width, len(shape))
    settings = asdict(recipe) | asdict(reading)
    settings |= {"image": job.image.name, "image_checksum": image.checksum(), "labels": image.labels}
    settings |= {"held_out_columns": held_out}

    checkpoint = job.out.with_name(job.out.name + ".checkpoint")
    resuming = job.resume and checkpoint.exists()
    if checkpoint.exists() and not (job.resume or job.force):
        raise InputError(
            f"{checkpoint} holds a training; continue it with --resume, or start again with --force"
        )
    refuse_to_replace(job.out, job.force or resuming)
    # A check may run on a login node, which has no GPU.
    gan = Gan(recipe, image, width - held_out, choose_device("cpu" if job.check else job.device))
    if resuming:
        restore(checkpoint, gan, settings)
    print(f"{job.image}: {image.describe()}", file=sys.stderr)
    if job.check:
        return 0
    if not resuming and checkpoint.is_file() and load(checkpoint) is None:
        set_aside(checkpoint)
    # Finds a folder that cannot be written before any work is lost.
    save(checkpoint, gan, settings)
    print(f"training on {gan.device} from step {gan.done}; {held_out} columns are held out", file=sys.stderr)

    if not advance(gan, job.stop_after, lambda: save(checkpoint, gan, settings)):
        print(f"stopped at step {gan.done}; run the same command with --resume to go on", file=sys.stderr)
        return STOPPED
    with torch.no_grad():
        generator = gan.finish()
    export.write(generator, Metadata(image.facies, recipe.latent_distribution, job.credit, settings), job.out)
    print(job.out)
    return 0


def advance(gan: Gan, stop_after: int | None, store: Callable[[], None]) -> bool:
    """Trains until the end or a request to stop, and tells whether it was the end."""
    requests: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda received, _: requests.append(received))
    recipe = gan.recipe
    first, start = gan.done, time.monotonic()
    last = min(recipe.all_steps, first + (stop_after or recipe.all_steps))
    saved, shown, recent = start, start, []
    while gan.done < last and not (requests and gan.done > first):
        recent.append(gan.step())
        if not all(map(math.isfinite, recent[-1].values())):
            raise InputError(
                f"the training diverged at step {gan.done}; start again with --force and another --seed"
            )
        now = time.monotonic()
        if now - shown >= PROGRESS_SECONDS or gan.done in (first + 1, last):
            left = (now - start) / (gan.done - first) * (recipe.all_steps - gan.done) / 60
            losses = ", ".join(f"{key} {fmean(r[key] for r in recent if key in r):.3f}" for key in recent[-1])
            print(
                f"step {gan.done} of {recipe.all_steps}, {left:.0f} min left; losses: {losses}",
                file=sys.stderr,
            )
            shown, recent = now, []
        if now - saved >= CHECKPOINT_SECONDS:
            store()
            saved = now
    store()
    return gan.done == recipe.all_steps
