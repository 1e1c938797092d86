"""Time asmc beside ONNX Runtime, PyTorch, fteikpy and pykonal on one core, and print the ratios.

All take turns, so that they meet the same load. The solver's models and one generator are the reference
cases in ASMC_REFERENCE_DATA (by default ../shared/data). Without those, the model is one that asmc draws and
solves on finer cells.
"""

import argparse
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from . import builds, ours, peers, volume
from .ours import ROOT, Array
from .timing import Round, report

REFERENCE = Path(os.environ.get("ASMC_REFERENCE_DATA", ROOT / "../shared/data"))
SCHEMES = ("standard", "accurate")
# Ten times the cells, in the same shape and with the same 24 sources.
LARGE: dict[str, object] = {"grid.nx": 190, "grid.nz": 395, "grid.cell": 0.0316, "prior.latent": [1, 14, 8]}


def solver_cases(folder: Path) -> dict[str, tuple[Path, Array, Array]]:
    """Each one's velocities, its rays, and their times on much finer cells."""
    data = REFERENCE / "solver"
    if not data.is_dir():
        ours.call("simulate", f"--out={folder / 'truth'}")
        model = folder / "truth/velocity.csv"
        fine = ours.times(model, {"forward.scheme": "accurate", "forward.refine": 10})
        return {"own draw": (model, fine[:, :4], fine[:, 4])}
    names = ("cm1", "cm2", "smooth", "offgrid")
    tables = {name: np.loadtxt(data / f"{name}_times.csv", delimiter=",", skiprows=1) for name in names}
    return {name: (data / f"{name}_velocity.csv", rows[:, :4], rows[:, 5]) for name, rows in tables.items()}


def solver(name: str, model: Path, rays: Array, fine: Array, folder: Path, rounds: int) -> None:
    picks, velocities = folder / "rays.csv", np.loadtxt(model, delimiter=",")
    np.savetxt(picks, rays, delimiter=",", header="sx,sz,rx,rz", comments="")
    keys: dict[str, dict[str, object]] = {
        each: {"data.file": picks, "forward.scheme": each} for each in SCHEMES
    }
    found = {scheme: ours.times(model, keys[scheme])[:, 4] for scheme in SCHEMES}
    found["fteikpy"] = peers.fteikpy_times(velocities, rays)
    errors = ", ".join(f"{who} {np.sqrt(np.mean((times - fine) ** 2)):.3f}" for who, times in found.items())

    def one_round() -> Round:
        before = ours.bench(f"--model={model}", keys=keys["standard"])["solver_ms"]
        theirs = peers.fteikpy_ms(velocities, rays)
        after = ours.bench(f"--model={model}", keys=keys["accurate"])["solver_ms"]
        yield "fteikpy, ms", theirs
        for scheme, our_ms in zip(SCHEMES, (before, after), strict=True):
            yield f"asmc, {scheme}, ms", our_ms
            yield f"fteikpy / asmc, {scheme}", theirs / our_ms

    report(f"Solver on {name}; RMS errors in ns: {errors}", rounds, one_round)


def network(generators: peers.Generators, case: str, file: Path, solver_ms: Callable[[], float]) -> Round:
    theirs = {"ONNX Runtime": generators.time("ONNX Runtime")}
    measured = ours.bench(case=case, keys={"prior.generator": file})
    theirs["PyTorch"] = generators.time("PyTorch")
    for part in ("generator", "solver", "evaluation"):
        yield f"asmc {part}, ms", measured[f"{part}_ms"]
    for runtime, time in theirs.items():
        yield f"{runtime}, ms", time
        yield f"{runtime} / asmc's generator", time / measured["generator_ms"]
    yield "ONNX Runtime / asmc's whole evaluation", theirs["ONNX Runtime"] / measured["evaluation_ms"]
    yield (
        "(the faster runtime + fteikpy) / asmc's whole evaluation",
        (min(theirs.values()) + solver_ms()) / measured["evaluation_ms"],
    )
    yield "the core's peak, GFLOPS", measured["peak_gflops"]
    yield "our generator's share of it, %", 100 * measured["generator_gflops"] / measured["peak_gflops"]


def sizes_and_paths() -> Round:
    measured = ours.bench()
    yield (
        "an evaluation with ten times the cells / with the paper's",
        ours.bench(keys=LARGE)["evaluation_ms"] / measured["evaluation_ms"],
    )
    if measured["vector_path"] == "avx512":
        yield "AVX2's speed / AVX-512's", measured["evaluation_ms"] / ours.bench(path="avx2")["evaluation_ms"]


def ranks(folder: Path) -> Round:
    one, forty, single = (
        ours.core_ms_per_evaluation(folder / "run", *layout) for layout in ((1, 40), (2, 80), (2, 2))
    )
    yield "two ranks' speed / one's, with forty particles each", 2 * one / forty
    yield "an evaluation with one particle a rank / with forty", single / forty


def main(parts: list[str], rounds: int, folder: Path, against: str | None) -> None:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    print(f"Median (range) of {rounds} rounds, on the {ours.bench()['vector_path']} path")
    if against:
        report(f"Beside {against}", rounds, lambda: builds.one_round(against, folder))
    cases = solver_cases(folder)
    model, rays, _ = next(iter(cases.values()))
    velocities = np.loadtxt(model, delimiter=",")
    if "generator" in parts:
        peers.fteikpy_times(velocities, rays)  # It compiles on its first call.
        channels = {"The built-in": ROOT / "models", "The reference": REFERENCE / "generators"}
        files = {
            f"{kind} channels.onnx": directory / "channels.onnx"
            for kind, directory in channels.items()
            if directory.is_dir()
        }
        for title, case, (file, module) in (
            *((title, "cm1", (file, peers.built_in_network(file))) for title, file in files.items()),
            ("The authors' CM1 architecture", "cm1", peers.papers_network("cm1", folder)),
            ("The authors' CM2 architecture", "cm2", peers.papers_network("cm2", folder)),
        ):
            generators = peers.Generators(file, module, 1 if case == "cm1" else 3)
            report(
                title,
                rounds,
                partial(network, generators, case, file, lambda: peers.fteikpy_ms(velocities, rays)),
            )
    if "solver" in parts:
        for name, case_data in cases.items():
            solver(name, *case_data, folder, rounds)
    if "volume" in parts:
        volume.main(folder, rounds)
    if "scaling" in parts:
        report("Sizes and vector paths", rounds, sizes_and_paths)
        os.sched_setaffinity(0, cores)
        report("On two cores", rounds, lambda: ranks(folder))


if __name__ == "__main__":
    PARTS = ["generator", "solver", "volume", "scaling"]
    parser = argparse.ArgumentParser("benches/run", description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument(
        "--rounds", type=int, choices=range(1, 100), default=7, metavar="N", help="default: 7"
    )
    parser.add_argument("--against", metavar="PROGRAM", help="also time another build of asmc, in 2-D")
    arguments = parser.parse_args()
    if not shutil.which(ours.ASMC):
        parser.error(f"there is no program {ours.ASMC}; run cargo build --release, or set ASMC")
    if arguments.against and not shutil.which(arguments.against):
        parser.error(f"there is no program {arguments.against}; give --against the path of a build of asmc")
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.only, arguments.rounds, Path(scratch), arguments.against)
