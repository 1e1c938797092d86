"""One function for each command."""

import io
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._engine import InputError, call
from ._inputs import Config, Inputs, PathLike, Picks, Settings, as_argument
from ._results import Run, Simulation


def options(**given: object) -> list[str]:
    flags = ((name.replace("_", "-"), value) for name, value in given.items())
    kept = ((name, value) for name, value in flags if value is not None and value is not False)
    return [f"--{name}" if value is True else f"--{name}={value}" for name, value in kept]


def run(
    config: Config,
    out: PathLike | None = None,
    *,
    set: Settings | None = None,
    picks: Picks | None = None,
    seed: int | None = None,
    resume: bool = False,
    force: bool = False,
    threads: int | None = None,
    progress: bool = True,
) -> Run:
    """Runs an inversion. Ctrl-C stores a checkpoint, and then raises KeyboardInterrupt.

    config: a TOML file, or a dict with the same sections.
    out: the run's folder; by default runs/NAME for NAME.toml, and runs/python for a dict.
    set: settings that override the config's, such as {"prior.generator": "braided"}.
    picks: an array or a DataFrame, in place of `data.file`.
    resume, force: continue the run that `out` holds, or replace it. Without either, such a folder is refused.
    """
    if out is None:
        out = Path("runs", "python" if isinstance(config, Mapping) else Path(config).stem)
    flags = options(out=as_argument(out), seed=seed, resume=resume, force=force, threads=threads)
    with Inputs(config, set, picks) as inputs:
        call(["run", *inputs.arguments(), *flags], progress=progress, reword=inputs.reword)
    return Run(out)


def resume(
    folder: PathLike, *, max_evaluations: int | None = None, threads: int | None = None, progress: bool = True
) -> Run:
    """Continues a stopped run. With a larger `max_evaluations`, one that has not converged goes on too."""
    flags = options(max_evaluations=max_evaluations, threads=threads)
    call(["resume", as_argument(folder), *flags], progress=progress)
    return Run(folder)


def open(folder: PathLike) -> Run:
    """A running, stopped or finished run."""
    return Run(folder)


def compare(runs: Iterable[Run | PathLike] | PathLike) -> dict[str, Any]:
    """Ranks finished runs, or folders of them, by evidence. It returns what `asmc compare --json` prints."""
    listed = [runs] if isinstance(runs, str | os.PathLike) else runs
    folders = [as_argument(one.folder if isinstance(one, Run) else one) for one in listed]
    if not folders:
        raise InputError("there are no runs to compare; name their folders")
    return dict(json.loads(call(["compare", "--json", *folders])))


def simulate(
    config: Config, *, set: Settings | None = None, picks: Picks | None = None, seed: int | None = None
) -> Simulation:
    """Draws a true model from the prior, and makes noisy picks of it. `picks` needs only the positions."""
    with Inputs(config, set, picks) as inputs:
        out = inputs.folder / "simulated"
        call(["simulate", *inputs.arguments(), *options(out=out, seed=seed)], reword=inputs.reword)
        volume = out / "velocity.npy"
        velocity = (
            np.load(volume) if volume.exists() else np.loadtxt(out / "velocity.csv", delimiter=",", ndmin=2)
        )
        return Simulation(read_picks((out / "picks.csv").read_text(encoding="utf-8")), velocity)


def forward(
    config: Config, velocity: ArrayLike, *, set: Settings | None = None, picks: Picks | None = None
) -> NDArray[Any]:
    """The picks that the config keeps, in the form that `simulate` gives, with this grid's times."""
    with Inputs(config, set, picks) as inputs:
        np.save(inputs.folder / "velocity.npy", np.asarray(velocity, dtype=float))
        flags = options(model=inputs.folder / "velocity.npy")
        table = call(["forward", *inputs.arguments(), *flags], reword=inputs.reword)
    return read_picks(table)


def read_picks(table: str) -> NDArray[Any]:
    return np.genfromtxt(io.StringIO(table), delimiter=",", names=True, ndmin=1)
