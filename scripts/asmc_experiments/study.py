"""The output folder: its synthetic data, its configs and its runs."""

import json
import re
import shutil
import subprocess
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from asmc_sgan.files import write_whole
from numpy.typing import NDArray

from .plan import ADAPTIVE_KEYS, CASES, HIGH_SIGMA, Earlier, Keys, Run

ROOT = Path(__file__).resolve().parents[2]
Array = NDArray[np.float64]


class Refusal(Exception):
    """Something that the user can mend."""


@dataclass(frozen=True)
class Study:
    folder: Path
    asmc: str

    def open(self, scale: str) -> None:
        """Ties the folder to one scale, and makes its data."""
        mark = self.folder / "scale.txt"
        if mark.exists() and (held := mark.read_text().strip()) != scale:
            raise Refusal(f"{self.folder} holds the {held} scale; use --scale {held}, or another --out")
        if not mark.exists() and self.folder.exists() and any(self.folder.iterdir()):
            raise Refusal(f"{self.folder} holds other files; choose another --out")
        (self.folder / "configs").mkdir(parents=True, exist_ok=True)
        write_whole(mark, f"{scale}\n".encode())
        for data, case, sigma in [*((case, case, 1.0) for case in CASES), ("noisy", "cm1", HIGH_SIGMA)]:
            folder = self.folder / "data" / data
            if not (folder / "log-likelihood.txt").exists():
                config = str(ROOT / "configs" / f"{case}.toml")
                said = self.call("simulate", config, "--out", str(folder), "--set", f"noise.sigma={sigma}")
                value = re.findall(r"log-likelihood is (\S+)", said)[0]
                write_whole(folder / "log-likelihood.txt", f"{value}\n".encode())

    def call(self, *arguments: str) -> str:
        done = subprocess.run([self.asmc, *arguments], capture_output=True, text=True)
        if done.returncode:
            raise Refusal(done.stderr.strip().removeprefix("error: "))
        return done.stdout

    def is_finished(self, name: str) -> bool:
        return (self.folder / name / "result.h5").exists()

    def config_path(self, name: str) -> Path:
        return self.folder / "configs" / f"{name.replace('/', '-')}.toml"

    def write_config(self, run: Run) -> Path:
        config = tomllib.loads((ROOT / "configs" / f"{run.prior}.toml").read_text())
        sampler = config["sampler"] | run.keys
        if run.after and run.derived:
            sampler |= run.derived(Earlier(self.sampler(run.after), self.summary(run.after)["stages"]))
        if sampler.get("method") == "brute-force":
            sampler = run.keys
        elif "method" in sampler:
            sampler = {key: value for key, value in sampler.items() if key not in ADAPTIVE_KEYS}
        del config["seed"]
        config |= {"sampler": sampler, "data": {"file": f"../data/{run.data}/picks.csv"}}
        config["noise"]["sigma"] = HIGH_SIGMA if run.data == "noisy" else 1.0
        lines = [f"seed = {run.seed}"]
        for section, keys in config.items():
            lines += ["", f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
        path = self.config_path(run.name)
        # A job in the queue may be about to read it.
        write_whole(path, ("\n".join(lines) + "\n").encode())
        return path

    def copy_equal_run(self, run: Run, others: list[str]) -> str | None:
        """Copies a finished run with the same config, which gives the same bits, and returns its name."""
        folder = self.folder / run.name
        if folder.exists():
            return None
        config = tomllib.loads(self.write_config(run).read_text())
        for name in filter(self.is_finished, others):
            path = self.config_path(name)
            if path.exists() and tomllib.loads(path.read_text()) == config:
                folder.parent.mkdir(exist_ok=True)
                # Half a copy could pass for a finished run.
                with tempfile.TemporaryDirectory(prefix=".partial-", dir=self.folder) as partial:
                    shutil.copytree(self.folder / name, Path(partial, "run")).rename(folder)
                return name
        return None

    def summary(self, name: str) -> Keys:
        summary: Keys = json.loads((self.folder / name / "summary.json").read_text())
        return summary

    def read(self, name: str, dataset: str) -> Any:  # noqa: ANN401
        with h5py.File(self.folder / name / "result.h5", locking=False) as result:
            return result[dataset][()]

    def sampler(self, name: str) -> Keys:
        sampler: Keys = tomllib.loads(self.read(name, "inputs/settings").decode())["sampler"]
        return sampler

    def iterations(self, name: str) -> Array:
        """Of one particle or chain, at the end of each stage."""
        return np.arange(1.0, self.summary(name)["stages"] + 1) * int(self.sampler(name)["steps"])

    def true_log_likelihood(self, data: str) -> float:
        return float((self.folder / "data" / data / "log-likelihood.txt").read_text())

    def true_model(self, data: str) -> Array:
        return np.loadtxt(self.folder / "data" / data / "velocity.csv", delimiter=",")
