"""What the engine has stored, as arrays."""

import html
import importlib
import json
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._engine import Error, call
from ._inputs import PathLike

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Simulation:
    """A true model and its noisy picks."""

    #: A record for each pick, with the fields sx, sz, rx, rz and time. In 3-D it has sy and ry too.
    picks: NDArray[Any]
    #: Of the shape (nz, nx), or (nz, ny, nx).
    velocity: Array


class Run:
    """A run as its folder held it when it was opened. The arrays need a finished one."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).expanduser().absolute()
        #: What `asmc summary --json` prints.
        self.summary: dict[str, Any] = json.loads(call(["summary", str(self.folder), "--json"], warns=False))

    @property
    def log_evidence(self) -> float:
        """log Z of a finished run. If `converged` is False, it is only a lower bound."""
        return self._final("log_evidence")

    @property
    def log_evidence_sd(self) -> float:
        """The error of log Z, as one standard deviation."""
        return self._final("log_evidence_sd")

    @property
    def converged(self) -> bool | None:
        """Whether log Z has stopped moving. None for a run that does not check that."""
        verdict = self.summary.get("converged")
        return None if verdict is None else bool(verdict)

    @property
    def latent(self) -> Array:
        """A row of parameters for each particle. The particles have unequal weights."""
        return self._array("latent")

    @property
    def weight(self) -> Array:
        """Of each particle. They sum to 1."""
        return self._array("weight")

    @property
    def log_likelihood(self) -> Array:
        """Of each particle."""
        return self._array("log_likelihood")

    @property
    def velocity_mean(self) -> Array:
        """The posterior mean, of the shape (nz, nx) or (nz, ny, nx)."""
        return self._array("velocity_mean")

    @property
    def velocity_sd(self) -> Array:
        """The posterior standard deviation, of the same shape."""
        return self._array("velocity_sd")

    @property
    def facies_probability(self) -> Array:
        """A grid for each facies."""
        return self._array("facies_probability")

    def to_arviz(self) -> Any:  # noqa: ANN401
        """Equal-weight draws, as ArviZ's own container."""
        try:
            arviz = importlib.import_module("arviz")
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(f"{error}; to_arviz needs it: pip install 'arviz[h5netcdf]'") from None
        with tempfile.TemporaryDirectory(prefix="asmc-") as folder:
            self._export("arviz", folder)
            draws = arviz.from_netcdf(f"{folder}/posterior.nc")
            # The file is about to go. ArviZ 1 has one tree of groups, and ArviZ 0 a dataset for each.
            for part in [draws] if hasattr(draws, "subtree") else draws.values():
                part.load().close()
            return draws

    def __repr__(self) -> str:
        state = self.summary["status"]
        if state == "finished":
            bound = "at least " if self.converged is False else ""
            error = self.log_evidence_sd
            state = f"log Z {bound}{self.log_evidence:.2f} ± {0.01 if 0 < error < 0.01 else error:.2f}"
        return f"<asmc.Run {self.folder}: {state}>"

    def _repr_html_(self) -> str:
        """The report, in a frame that keeps its style from the notebook's."""
        with tempfile.TemporaryDirectory(prefix="asmc-") as folder:
            call(["report", str(self.folder), "--out", f"{folder}/report.html"], warns=False)
            page = html.escape(Path(folder, "report.html").read_text(encoding="utf-8"))
        frame = f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 640px; border: 0"></iframe>'
        # A viewer that strips frames still shows the answer.
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{frame}"

    def _final(self, field: str) -> float:
        if self.summary["status"] != "finished":
            raise Error(
                f"{self.folder}: the run is {self.summary['status']}, and has no {field} yet; resume it"
            )
        return np.nan if self.summary[field] is None else float(self.summary[field])

    def _export(self, kind: str, folder: str) -> None:
        call(["export", str(self.folder), "--format", kind, "--out", folder])
        if Run(self.folder).summary != self.summary:
            raise Error(f"{self.folder}: the run has changed since it was opened; open it again")

    @cached_property
    def _arrays(self) -> dict[str, Array]:
        with tempfile.TemporaryDirectory(prefix="asmc-") as folder:
            self._export("npy", folder)
            return {path.stem: np.load(path) for path in Path(folder).glob("*.npy")}

    def _array(self, name: str) -> Array:
        if name not in self._arrays:
            raise AttributeError(f"{self.folder}: this run's model has no {name}")
        return self._arrays[name]
