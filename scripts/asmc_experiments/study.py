"""The output folder: its synthetic data, its configs and its runs."""

import json
import re
import subprocess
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
        path = self.folder / "configs" / f"{run.name.replace('/', '-')}.toml"
        # A job in the queue may be about to read it.
        write_whole(path, ("\n".join(lines) + "\n").encode())
        return path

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
