"""Converts the generators' weights and the picks that Amaya, Linde and Laloy (2021) published."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from torch import Tensor, nn

from . import export, networks, weights
from .files import InputError, read_limited, refuse_to_replace, write_whole
from .metadata import Metadata

MAX_BYTES = 1 << 28
#: For each count of convolutions, the architecture and its number of facies in the paper.
KNOWN = {7: ("paper-cm1", 2), 5: ("paper-cm2", 3)}
CREDIT = "Weights by Amaya, Linde and Laloy (2021), CC BY-NC-SA 4.0"


@dataclass(frozen=True)
class Job:
    """The fields are command-line options."""

    file: Path
    out: Path
    facies: int | None
    credit: str
    force: bool


def run(job: Job) -> None:
    refuse_to_replace(job.out, job.force)
    data = read_limited(job.file, MAX_BYTES)
    if data.startswith(b"\x93NUMPY"):
        write_whole(job.out, picks(job.file, data).encode())
    else:
        architecture, facies, generator = rebuild(job.file, layers(job.file, data))
        training = {"architecture": architecture, "imported_from": job.file.name}
        export.write(
            generator, Metadata(job.facies or facies, "uniform", job.credit or CREDIT, training), job.out
        )
    print(job.out)


def layers(path: Path, data: bytes) -> list[dict[str, Tensor]]:
    """Each layer's tensors, in the order of the layers."""
    by_index: dict[int, dict[str, Tensor]] = {}
    for key, tensor in weights.read(path, data).items():
        name = re.fullmatch(r"(?:module\.)?main\.(\d{1,4})\.(\w+)", str(key))
        if not name or not isinstance(tensor, Tensor):
            raise InputError(
                f"{path}: expected tensors named main.<index>.weight, as in the authors' netG.pth"
            )
        if not tensor.isfinite().all():
            raise InputError(f"{path}: {key} holds NaN or infinity; download the file again")
        by_index.setdefault(int(name[1]), {})[name[2]] = tensor
    return [by_index[index] for index in sorted(by_index)]


def rebuild(path: Path, stored: list[dict[str, Tensor]]) -> tuple[str, int, nn.Sequential]:
    """Matches layers by order and shape, so the indices of those without weights do not matter."""
    other = InputError(
        f"{path}: these weights fit neither of the paper's generators; for others, use torch.onnx.export"
    )
    kernels = [layer["weight"] for layer in stored if "weight" in layer and layer["weight"].ndim == 4]
    if len(kernels) not in KNOWN:
        raise other
    architecture, facies = KNOWN[len(kernels)]
    latent_channels, width = len(kernels[0]), len(kernels[-1])
    if not (0 < latent_channels <= 64 and 0 < width <= 256):
        raise other
    generator = networks.generator(architecture, latent_channels, width)
    weighted = [layer for layer in generator if layer.state_dict()]
    try:
        for layer, tensors in zip(weighted, stored, strict=True):
            layer.load_state_dict(tensors)
    except (RuntimeError, ValueError) as error:
        raise other from error
    return architecture, facies, generator.eval()


def picks(path: Path, data: bytes) -> str:
    """The paper's 444 picks, from a list of those or of all 24 x 24 pairs, source by source."""
    try:
        times = np.load(io.BytesIO(data), allow_pickle=False).astype(float).ravel()
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path}: this is not a whole NumPy file of numbers; download it again") from error
    sources, receivers = (depths.ravel() for depths in 0.5 * np.mgrid[1:25, 1:25])
    used = abs(sources - receivers) <= 6
    if len(times) not in (used.sum(), len(used)):
        raise InputError(
            f"{path}: it holds {len(times)} values, not 444 or 576; give datatruemodel_sigma1.npy"
        )
    sources, receivers, times = (
        sources[used],
        receivers[used],
        times[used] if len(times) == len(used) else times,
    )
    speeds = np.hypot(5.8, sources - receivers) / np.maximum(times, 1e-9)
    if not ((speeds > 0.06) & (speeds < 0.095)).all():
        raise InputError(f"{path}: these are not the paper's travel times; give datatruemodel_sigma1.npy")
    rows = (
        f"0.1,{sz:g},5.9,{rz:g},{time:.5f}\n" for sz, rz, time in zip(sources, receivers, times, strict=True)
    )
    return "sx,sz,rx,rz,time\n" + "".join(rows)
