"""Bayesian inversion and model selection by adaptive sequential Monte Carlo.

    import asmc
    run = asmc.run("asmc.toml", out="runs/a")
    print(run.log_evidence, run.log_evidence_sd)

The functions start the `asmc` command and read what it stores, so both give the same results.
"""

from ._commands import compare, forward, open, resume, run, simulate
from ._engine import Error, InputError
from ._results import Run, Simulation
from ._serving import serve

__all__ = [
    "Error",
    "InputError",
    "Run",
    "Simulation",
    "compare",
    "forward",
    "open",
    "resume",
    "run",
    "serve",
    "simulate",
]
