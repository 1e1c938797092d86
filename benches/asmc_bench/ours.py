"""asmc, through its command line, by default on the paper's grid and picks."""

import io
import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
ASMC = os.environ.get("ASMC", str(ROOT / "target/release/asmc"))
Array = NDArray[np.float64]
# Added to sources for fteikpy, which divides by zero for one that rounds to just short of a grid line.
NUDGE = 1e-9


def words(
    command: str, *options: str, case: str, keys: dict[str, object] | None, program: str = ASMC
) -> list[str]:
    sets = [f"--set={key}={value}" for key, value in (keys or {}).items()]
    return [program, command, str(ROOT / f"configs/{case}.toml"), *options, *sets]


def call(
    command: str, *options: str, case: str = "cm1", keys: dict[str, object] | None = None, path: str = ""
) -> str:
    environment = os.environ | ({"ASMC_VECTOR_PATH": path} if path else {})
    return subprocess.check_output(
        words(command, *options, case=case, keys=keys), text=True, timeout=600, env=environment
    )


def bench(
    *options: str, case: str = "cm1", keys: dict[str, object] | None = None, path: str = ""
) -> dict[str, Any]:
    report: dict[str, Any] = json.loads(call("bench", "--json", *options, case=case, keys=keys, path=path))
    return report


def times(model: Path, keys: dict[str, object]) -> Array:
    """Rows of sx, sz, rx, rz and time."""
    return np.loadtxt(io.StringIO(call("forward", f"--model={model}", keys=keys)), delimiter=",", skiprows=1)


def core_ms_per_evaluation(folder: Path, ranks: int, particles: int) -> float:
    """Over the first stages of the paper's CM1 run, with waiting and messages, but no checkpoint."""
    stages = 80 * ranks // particles
    command = [
        "mpirun",
        "-n",
        str(ranks),
        ASMC,
        "run",
        str(ROOT / "configs/cm1.toml"),
        f"--out={folder}",
        "--force",
    ]
    command += ["--threads=1", f"--stop-after={stages}", f"--set=sampler.particles={particles}"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    if done.returncode != 75:
        raise SystemExit(f"error: mpirun ended with status {done.returncode}:\n{done.stderr}")
    summary = json.loads(
        subprocess.run([ASMC, "summary", folder, "--json"], capture_output=True, timeout=60).stdout
    )
    seconds = sum(summary[f"{part}_seconds"] for part in ("compute", "waiting", "communication"))
    return float(1e3 * seconds * ranks / summary["evaluations"])
