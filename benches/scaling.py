#!/usr/bin/env python3
"""Project how asmc scales, by running it on many ranks of this machine under virtual_clock.c.

All rows take about two core-hours, on a machine that is otherwise idle. Finished runs are kept in DIR, so it
can be stopped and started again. ASMC names the program, and MPICC and MPIRUN those of its MPI library.
"""

import argparse
import json
import math
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ASMC = os.environ.get("ASMC", str(ROOT / "target/release/asmc"))
DEFAULT_METHOD = [str(ROOT / "configs/demo-channels.toml"), "--set=forward.scheme=standard"]
# A whole run takes thousands of stages, which are all alike.
PAPERS_METHOD = [str(ROOT / "configs/cm1.toml"), "--stop-after=30"]
SLEEPING_MODEL = """
model.command = {command}
parameters = {{ x = {{ normal = [0, 1] }}, y = {{ normal = [0, 1] }} }}
"""
OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}


@dataclass
class Times:
    """Of one run, in seconds."""

    real: float
    # A rank's mean, by asmc's own clock.
    in_model: float
    # By the virtual clock: the job's time, and the sum of the ranks' processor times outside MPI.
    projected: float = math.nan
    work: float = math.nan


@dataclass
class Bench:
    folder: Path
    settings: list[str]

    def times(self, method: list[str], particles: int, ranks: int, clock: str = "virtual") -> Times:
        """The clock is "real", "virtual", or "slow" for the virtual one with rank 1 at half speed."""
        name = "-".join([Path(method[0]).stem, *self.settings, f"n{particles}", f"p{ranks}", clock])
        stored, run = self.folder / f"{name}.json", self.folder / name
        if not stored.exists():
            words = [ASMC, "run", *method, f"--out={run}", "--force", "--threads=1"]
            words += [f"--set={each}" for each in [*self.settings, f"sampler.particles={particles}"]]
            stored.write_text(json.dumps(asdict(self.measure(words, run, ranks, clock))))
        return Times(**json.loads(stored.read_text()))

    def measure(self, words: list[str], run: Path, ranks: int, clock: str) -> Times:
        if clock != "real":
            slow = ["VIRTUAL_CLOCK_SLOW_RANK=1"] if clock == "slow" else []
            words = ["env", f"LD_PRELOAD={self.folder / 'virtual_clock.so'}", *slow, *words]
        if ranks > 1:
            words = [os.environ.get("MPIRUN", "mpirun"), "-n", str(ranks), *words]
        environment = os.environ | (OVERSUBSCRIBE if ranks > (os.cpu_count() or 1) else {})
        start = time.monotonic()
        done = subprocess.run(words, capture_output=True, text=True, env=environment, timeout=6 * 3600)
        real = time.monotonic() - start
        virtual = re.search(r"projected seconds ([0-9.]+), processor seconds ([0-9.]+)", done.stderr)
        if done.returncode not in (0, 75) or (clock != "real" and not virtual):
            raise SystemExit(f"error: {' '.join(words)} ended with status {done.returncode}:\n{done.stderr}")
        summary = json.loads(subprocess.check_output([ASMC, "summary", run, "--json"], timeout=600))
        return Times(real, summary["model_seconds"], *map(float, virtual.groups() if virtual else []))

    def speed_up(self, method: list[str], particles: int, ranks: int) -> str:
        # Two ranks do one rank's work in half the time. The first row shows how well that holds.
        many, one = self.times(method, particles, ranks).projected, self.times(method, particles, 2).work
        return f"N = {particles} on {ranks} ranks, projected: {one:.1f} s / {many:.1f} s = {one / many:.1f}"

    def two_ranks(self) -> str:
        one, two = (self.times(DEFAULT_METHOD, 128, ranks, "real").real for ranks in (1, 2))
        clocked = self.times(DEFAULT_METHOD, 128, 2)
        return (
            f"N = 128 on 2 ranks, real: {one:.1f} s / {two:.1f} s = {one / two:.2f}\n"
            f"Under the virtual clock: {clocked.projected:.1f} s projected, {clocked.real:.1f} s real, "
            f"{clocked.work:.1f} s of work"
        )

    def slow_rank(self) -> str:
        even, slow = (self.times(DEFAULT_METHOD, 512, 16, clock).projected for clock in ("virtual", "slow"))
        lost = f"{slow:.1f} s against {even:.1f} s, or {slow / even - 1:.0%} more"
        return f"N = 512 on 16 ranks with one at half speed, projected: {lost}"

    def uneven_model(self) -> str:
        lines = ["An external model on 8 ranks, real. The ranks' share of time in the model, if its cost is"]
        for cost in ("even", "random", "by-region", "by-rank"):
            config = self.folder / f"sleeping-{cost}.toml"
            command = [sys.executable, str(ROOT / "benches/sleeping_model.py"), cost]
            config.write_text(SLEEPING_MODEL.format(command=json.dumps(command)))
            times = self.times([str(config)], 128, 8, "real")
            lines.append(f"{cost}: {times.in_model / times.real:.0%} of {times.real:.1f} s")
        return "\n".join(lines)


ROWS: dict[str, Callable[[Bench], str]] = {
    "two": Bench.two_ranks,
    "slow": Bench.slow_rank,
    "uneven": Bench.uneven_model,
    "paper": lambda bench: "The paper's method, " + bench.speed_up(PAPERS_METHOD, 512, 64),
    "few": lambda bench: bench.speed_up(DEFAULT_METHOD, 128, 64),
    "64": lambda bench: bench.speed_up(DEFAULT_METHOD, 2048, 64),
    "128": lambda bench: bench.speed_up(DEFAULT_METHOD, 4096, 128),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS, help="default: all")
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="for asmc")
    arguments = parser.parse_args()
    if not shutil.which(ASMC):
        parser.error(f"there is no program {ASMC}; run cargo build --release, or set ASMC")
    folder = arguments.out.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    build = [
        os.environ.get("MPICC", "mpicc"),
        "-O2",
        "-shared",
        "-fPIC",
        str(ROOT / "benches/virtual_clock.c"),
    ]
    subprocess.run([*build, "-o", str(folder / "virtual_clock.so"), "-lm"], check=True, timeout=120)
    for row in arguments.only:
        print(ROWS[row](Bench(folder, arguments.set)), flush=True)
