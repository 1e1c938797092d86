"""The command line: arguments only."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import torch

from . import channels, images, importer, quality, train
from .files import InputError
from .gan import Recipe
from .images import MAX_FACIES, Reading
from .metadata import DISTRIBUTIONS
from .networks import ARCHITECTURES

T = TypeVar("T")


def within(low: float, high: float, kind: Callable[[str], float] = int) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= kind(text) <= high:
            raise argparse.ArgumentTypeError(f"give a number from {low} to {high}")
        return kind(text)

    return number


def add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("image", type=Path, help="the training image: PNG, TIFF, .npy, GSLIB or SGeMS")
    add("--continuous", action="store_true", help="take its values as a field, not as facies")
    add(
        "--flip",
        action="store_true",
        help="turn it upside down; without this, the file's first row or layer is the top",
    )
    add("--transpose", action="store_true", help="swap its rows and columns, before any flip")
    add("--variable", help="which of a grid's variables to take")


def parser(name: str) -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog=name, description="Make and judge generators for asmc.")
    commands = top.add_subparsers(dest="command", required=True)

    training = commands.add_parser("train", help="train a generator on a training image")
    add_reading(training)
    add = training.add_argument
    add("--architecture", choices=ARCHITECTURES, help="default: compact, or volume for a 3-D image")
    add("--latent-channels", type=within(1, 64), help="default: 1 to 3, by the architecture")
    add(
        "--width",
        type=within(1, 64),
        help="channels of the last hidden layer; default: 16, deep and volume 8, the paper's 64",
    )
    add("--latent-distribution", choices=DISTRIBUTIONS, default="uniform", help="default: %(default)s")
    add("--warm-up", type=within(0, 10**8), default=0, help="steps of reconstruction alone, before the rest")
    add("--steps", type=within(1, 10**8), default=18_000, help="default: %(default)s")
    add("--polish", type=within(0, 10**8), default=2000, help="more steps, to even out; default: %(default)s")
    add("--batch", type=within(2, 256), default=8, help="default: %(default)s")
    weight = within(0, 1000, float)
    add("--reconstruction", type=weight, default=0.0, help="weight of fitting patches; try 20")
    add("--divergence", type=weight, default=2.0, help="holds fitted latents to the prior; default: 2")
    add("--sharpness", type=weight, default=0.0, help="reconstruct facies, not values; try 6")
    add("--mirror", action="store_true", help="also reconstruct mirrored patches, for a small image")
    add("--despeckle", type=weight, default=0.0, help="weight against specks; try 30")
    add("--dead-ends", type=weight, default=0.0, help="weight against channels that break off; try 60")
    add("--two-point", type=weight, default=0.0, help="weight of the two-point curves; try 200")
    add("--momentum", type=within(0, 0.99, float), default=0.0, help="of the generator's optimiser; try 0.5")
    add(
        "--device",
        choices=("auto", "cpu", "cuda", "mps"),
        default="auto",
        help="default: a GPU if there is one",
    )
    add("--resume", action="store_true", help="continue from OUT.checkpoint, or start if there is none")
    add("--check", action="store_true", help="read and describe the inputs, and train nothing")
    add("--stop-after", type=within(1, 10**8), metavar="STEPS", help="stop with a checkpoint and status 75")

    judging = commands.add_parser("quality", help="compare a generator with its training image")
    add = judging.add_argument
    add("generator", type=Path, help="an ONNX file")
    add_reading(judging)
    add(
        "--size",
        type=within(8, 512),
        nargs=2,
        default=[],
        metavar=("ROWS", "COLUMNS"),
        help="default: 125 60",
    )
    add(
        "--size-3d",
        type=within(8, 64),
        nargs=3,
        dest="size",
        metavar=("NZ", "NY", "NX"),
        help="default: 32 32 32",
    )
    add("--draws", type=within(8, 4096), default=256, help="default: %(default)s")
    add("--fits", type=within(0, 64), default=8, help="held-out patches to fit; default: %(default)s")
    add("--fit-steps", type=within(1, 10**5), default=100, help="default: %(default)s")
    add("--latent-distribution", choices=DISTRIBUTIONS, help="for a file that does not state it")

    importing = commands.add_parser(
        "import", help="convert the weights or picks of Amaya, Linde and Laloy (2021)"
    )
    add = importing.add_argument
    add("file", type=Path, help="netG.pth, netG_epoch_299.pth or datatruemodel_sigma1.npy")
    add("--facies", type=within(2, MAX_FACIES), help="default: the paper's, 2 for CM1 and 3 for CM2")

    simulating = commands.add_parser("channels", help="simulate a 3-D training image of sinuous channels")
    add = simulating.add_argument
    add("--size", type=within(32, 2048), nargs=3, default=[128, 192, 320], metavar=("NZ", "NY", "NX"))

    outputs = {training: "ONNX", judging: "PNG", importing: "ONNX or CSV", simulating: ".npy"}
    for command, out in outputs.items():
        command.add_argument("--out", type=Path, required=True, help=f"the {out} file to write")
        command.add_argument("--force", action="store_true", help="write over OUT, which is kept as OUT.bak")
        command.add_argument("--threads", type=within(1, 1024), help="default: all cores")
    for command in (training, judging, simulating):
        command.add_argument("--seed", type=within(0, 2**32 - 1), default=1, help="default: %(default)s")
    for command in (training, importing):
        command.add_argument("--credit", default="", help="who made the image or weights; stored in the file")
    return top


def gather(kind: type[T], options: dict[str, Any]) -> T:
    return kind(**{field.name: options[field.name] for field in fields(kind)})  # type: ignore[arg-type]


def dispatch(options: dict[str, Any]) -> int:
    if options["threads"]:
        torch.set_num_threads(options["threads"])
    if options["command"] == "import":
        importer.run(gather(importer.Job, options))
    elif options["command"] == "channels":
        channels.run(gather(channels.Job, options))
    elif options["command"] == "quality":
        quality.run(gather(quality.Job, options), gather(Reading, options))
    else:
        if options["resume"] and options["force"]:
            raise InputError("--resume continues a training and --force starts again; give only one")
        reading = gather(Reading, options)
        image = images.load(options["image"], reading)
        options["architecture"] = options["architecture"] or (
            "compact" if image.values.ndim == 2 else "volume"
        )
        for name, default in zip(
            ("latent_channels", "width"), ARCHITECTURES[options["architecture"]], strict=True
        ):
            options[name] = options[name] or default
        return train.run(gather(train.Job, options), gather(Recipe, options), reading, image)
    return 0


def main(arguments: list[str], name: str = "asmc-sgan") -> int:
    try:
        return dispatch(vars(parser(name).parse_args(arguments)))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
