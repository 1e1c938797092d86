#!/usr/bin/env python3
"""Project how asmc scales, by running it on many ranks of this machine under virtual_clock.c.

All rows take about two core-hours, on a machine that is otherwise idle. Finished runs are kept in DIR, so it
can be stopped and started again. ASMC names the program, and MPICC and MPIRUN those of its MPI library.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ASMC = os.environ.get("ASMC", str(ROOT / "target/release/asmc"))
DEFAULT_METHOD = [str(ROOT / "configs/demo-channels.toml")]
# A whole run takes thousands of stages, which are all alike.
PAPERS_METHOD = [str(ROOT / "configs/cm1.toml"), "--stop-after=8"]
OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}


@dataclass
class Bench:
    folder: Path
    settings: list[str]

    def seconds(self, method: list[str], particles: int, ranks: int, clock: str = "virtual") -> float:
        """The clock is "real", "virtual", or "slow" for the virtual one with rank 1 at half speed."""
        name = "-".join([Path(method[0]).stem, *self.settings, f"n{particles}", f"p{ranks}", clock])
        stored = self.folder / f"{name}.json"
        if not stored.exists():
            words = [ASMC, "run", *method, f"--out={self.folder / name}", "--force", "--threads=1"]
            words += [f"--set={each}" for each in [*self.settings, f"sampler.particles={particles}"]]
            stored.write_text(json.dumps(self.measure(words, ranks, clock)))
        return float(json.loads(stored.read_text()))

    def measure(self, words: list[str], ranks: int, clock: str) -> float:
        environment = dict(os.environ)
        if ranks > 1 and clock != "real":
            slow = ["VIRTUAL_CLOCK_SLOW_RANK=1"] if clock == "slow" else []
            words = ["env", f"LD_PRELOAD={self.folder / 'virtual_clock.so'}", *slow, *words]
            environment |= OVERSUBSCRIBE
        if ranks > 1:
            words = [os.environ.get("MPIRUN", "mpirun"), "-n", str(ranks), *words]
        start, before = time.monotonic(), os.times().children_user + os.times().children_system
        done = subprocess.run(words, capture_output=True, text=True, env=environment, timeout=6 * 3600)
        projected = re.search(r"projected seconds ([0-9.]+)", done.stderr)
        if done.returncode not in (0, 75) or (ranks > 1 and clock != "real" and not projected):
            raise SystemExit(f"error: {' '.join(words)} ended with status {done.returncode}:\n{done.stderr}")
        if clock == "real":
            return time.monotonic() - start
        # For one rank, the virtual clock is its processor time.
        return (
            float(projected[1])
            if projected
            else os.times().children_user + os.times().children_system - before
        )

    def speed_up(self, method: list[str], particles: int, ranks: int, clock: str = "virtual") -> str:
        one, many = (self.seconds(method, particles, count, clock) for count in (1, ranks))
        kind = "real" if clock == "real" else "projected"
        return f"N = {particles} on {ranks} ranks, {kind}: {one:.1f} s / {many:.1f} s = {one / many:.2f}"

    def two_ranks(self) -> str:
        return "\n".join(self.speed_up(DEFAULT_METHOD, 128, 2, clock) for clock in ("real", "virtual"))

    def slow_rank(self) -> str:
        even, slow = (self.seconds(DEFAULT_METHOD, 512, 16, clock) for clock in ("virtual", "slow"))
        lost = f"{slow:.1f} s against {even:.1f} s, or {slow / even - 1:.0%} more"
        return f"N = 512 on 16 ranks with one at half speed, projected: {lost}"


ROWS: dict[str, Callable[[Bench], str]] = {
    "two": Bench.two_ranks,
    "slow": Bench.slow_rank,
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
