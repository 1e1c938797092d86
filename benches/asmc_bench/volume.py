"""The 3-D solver beside fteikpy and pykonal at equal error, and the 3-D generator beside ONNX Runtime."""

import io
import os
import re
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import onnxruntime
import pykonal
from fteikpy import Eikonal3D
from numpy.typing import NDArray

from . import ours
from .ours import NUDGE, ROOT, Array
from .timing import Round, milliseconds, report

CASE = "four-holes/channels"
CELL = 0.25
#: The peers' cells are cut into up to so many parts a side. Past that, one solve takes minutes.
FINEST = 4

Solver = Callable[[Array, float, Array], Array]


def sources_of(rays: Array) -> Iterator[tuple[Array, NDArray[np.bool_]]]:
    """Each source, and which rays start from it."""
    sources, source_of = np.unique(rays[:, :3], axis=0, return_inverse=True)
    return ((source, source_of == index) for index, source in enumerate(sources))


def with_fteikpy(velocities: Array, cell: float, rays: Array) -> Array:
    """With its default two sweeps. It counts z before x and y."""
    solver, times = (
        Eikonal3D(np.ascontiguousarray(velocities.swapaxes(1, 2)), (cell,) * 3),
        np.empty(len(rays)),
    )
    for source, picks in sources_of(rays):
        times[picks] = solver.solve(source[[2, 0, 1]] + NUDGE)(rays[picks][:, [5, 3, 4]])
    return times


def with_pykonal(velocities: Array, cell: float, rays: Array) -> Array:
    """Its nodes, which hold the velocities, are the cells' centres. The first 27 get straight rays."""
    nodes, times = np.ascontiguousarray(velocities.T), np.empty(len(rays))
    for source, picks in sources_of(rays):
        solver = pykonal.EikonalSolver(coord_sys="cartesian")
        solver.velocity.min_coords, solver.velocity.node_intervals = (cell / 2,) * 3, (cell,) * 3
        solver.velocity.npts, solver.velocity.values = nodes.shape, nodes
        home = (source / cell).astype(int)
        for node in {
            tuple((home + step - 1).clip(0, np.array(nodes.shape) - 1)) for step in np.ndindex(3, 3, 3)
        }:
            slowness = 0.5 / nodes[node] + 0.5 / nodes[tuple(home)]
            solver.traveltime.values[node] = slowness * np.linalg.norm((np.array(node) + 0.5) * cell - source)
            solver.unknown[node] = False
            solver.trial.push(*node)
        solver.solve()
        times[picks] = solver.traveltime.resample(np.ascontiguousarray(rays[picks, 3:6]))
    return times


def our_times(model: Path, keys: dict[str, object]) -> Array:
    text = ours.call("forward", f"--model={model}", case=CASE, keys=keys)
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)


def solver_case(folder: Path) -> tuple[str, Path, Array, Array]:
    """Its name, its velocities, its rays, and their times on much finer cells."""
    data = Path(os.environ.get("ASMC_REFERENCE_DATA", ROOT / "../shared/data")) / "solver"
    if data.is_dir():
        table = np.loadtxt(data / "lenses_times.csv", delimiter=",", skiprows=1)
        return "lenses", data / "lenses_velocity.npy", table[:, :6], table[:, 7]
    ours.call("simulate", f"--out={folder / 'volume'}", case=CASE)
    model = folder / "volume/velocity.npy"
    fine = our_times(model, {"forward.scheme": "accurate", "forward.refine": 5})
    return "own draw", model, fine[:, :6], fine[:, 6]


def solver(folder: Path, rounds: int) -> None:
    name, model, rays, fine = solver_case(folder)
    picks, velocities = folder / "rays-3d.csv", np.load(model)
    np.savetxt(picks, rays, delimiter=",", header="sx,sy,sz,rx,ry,rz", comments="")
    keys: dict[str, dict[str, object]] = {
        scheme: {"data.file": picks, "grid.nz": len(velocities), "forward.scheme": scheme}
        for scheme in ("standard", "accurate")
    }

    def error(times: Array) -> float:
        return float(np.sqrt(np.mean((times - fine) ** 2)))

    def solve(peer: Solver, parts: int) -> tuple[float, float]:
        """The error, and the milliseconds."""
        finer, start = np.kron(velocities, np.ones((parts,) * 3)), time.perf_counter()
        return error(peer(finer, CELL / parts, rays)), 1e3 * (time.perf_counter() - start)

    errors = {scheme: error(our_times(model, scheme_keys)[:, 6]) for scheme, scheme_keys in keys.items()}
    print(f"\nRMS errors on {name} in ns: " + ", ".join(f"{key} {rms:.3f}" for key, rms in errors.items()))
    peers: dict[str, Solver] = {"fteikpy": with_fteikpy, "pykonal": with_pykonal}
    # For each scheme, each peer's coarsest cells that are as good, if any are.
    matched: dict[str, dict[str, int]] = {scheme: {} for scheme in keys}
    for who, peer in peers.items():
        found: list[float] = []
        while len(found) < FINEST and min(found, default=np.inf) > min(errors.values()):
            found.append(solve(peer, len(found) + 1)[0])
        print(f"  {who}, with cells cut into 1 to {len(found)} a side: {np.round(found, 3)}", flush=True)
        for scheme, our_error in errors.items():
            if min(found) <= our_error:
                matched[scheme][who] = next(parts for parts, its in enumerate(found, 1) if its <= our_error)

    def one_round() -> Round:
        for scheme, scheme_keys in keys.items():
            our_ms = ours.bench(f"--model={model}", case=CASE, keys=scheme_keys)["solver_ms"]
            yield f"asmc, {scheme}, ms", our_ms
            for who, parts in matched[scheme].items():
                yield (
                    f"{who} with cells cut into {parts} / asmc, {scheme}",
                    solve(peers[who], parts)[1] / our_ms,
                )

    report(f"The 3-D solver on {name}, at equal error", rounds, one_round)


def generator() -> Round:
    """The grid is the whole image, so that neither leaves out any pixel."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(
        ROOT / "models/channels-3d.onnx", options, ["CPUExecutionProvider"]
    )
    latents = np.random.default_rng(1).uniform(-1, 1, (8, 1, 6, 2, 2)).astype(np.float32)
    session.run(None, {"z": latents})
    single, batched = (milliseconds(lambda n=n: session.run(None, {"z": latents[:n]})) / n for n in (1, 8))  # type: ignore[misc]
    our_ms = ours.bench(case=CASE, keys={"grid.nx": 32, "grid.ny": 32, "grid.nz": 48})["generator_ms"]
    yield "asmc generator, ms", our_ms
    yield "ONNX Runtime / asmc's generator", min(single, batched) / our_ms


def peak_memory(keys: dict[str, object]) -> float:
    """In MB. The usage that a parent is told would count this process's own memory too."""
    process = subprocess.Popen(ours.words("bench", case=CASE, keys=keys), stdout=subprocess.DEVNULL)
    peak = 0.0
    while process.poll() is None:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        peak = int(found[1]) / 1024 if found else peak
        time.sleep(0.02)
    return peak


def sizes() -> Round:
    """Each has ten times the cells of the one before, with the same sources and as many more pixels."""
    grids: list[dict[str, object]] = [
        {
            "grid.nx": side,
            "grid.ny": side,
            "grid.nz": depth,
            "grid.cell": 6 / side,
            "forward.scheme": "standard",
        }
        for side, depth in ((24, 32), (52, 68), (111, 150))
    ]
    times = [ours.bench(case=CASE, keys=keys)["evaluation_ms"] for keys in grids]
    memory = [peak_memory(keys) for keys in grids]
    yield "an evaluation with 184,000 cells / with 18,400", times[1] / times[0]
    yield "with 1,850,000 / with 184,000", times[2] / times[1]
    yield (
        "memory that the second step adds / that the first adds",
        (memory[2] - memory[1]) / (memory[1] - memory[0]),
    )
    yield "memory with 1,850,000 cells, MB", memory[2]


def main(folder: Path, rounds: int) -> None:
    report("channels-3d.onnx, for 48 x 32 x 32 cells", rounds, generator)
    report("Sizes in 3-D", rounds, sizes)
    solver(folder, min(rounds, 3))
