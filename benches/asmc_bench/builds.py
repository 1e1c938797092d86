"""This build of asmc beside another, such as an earlier release."""

import json
import subprocess
from pathlib import Path
from typing import Any

from . import ours
from .timing import Round

# Of the paper's CM1 run, which has thousands that each cost about the same.
STAGES = 3


def ask(program: str, command: str, *options: str, keys: dict[str, object] | None = None) -> str:
    words = ours.words(command, *options, case="cm1", keys=keys, program=program)
    done = subprocess.run(words, capture_output=True, text=True, timeout=600)
    if done.returncode not in (0, 75):
        raise SystemExit(f"error: {' '.join(words)} failed:\n{done.stderr}")
    return done.stdout


def seconds_per_evaluation(program: str, folder: Path) -> float:
    ask(program, "run", f"--out={folder}", "--force", "--threads=1", f"--stop-after={STAGES}")
    summary = json.loads(subprocess.check_output([program, "summary", folder, "--json"], timeout=60))
    return float(summary["compute_seconds"] / summary["evaluations"])


def one_round(other: str, folder: Path) -> Round:
    programs = (other, ours.ASMC)
    for scheme in ("standard", "accurate"):
        keys: dict[str, object] = {"forward.scheme": scheme}
        times: list[Any] = [json.loads(ask(each, "bench", "--json", keys=keys)) for each in programs]
        yield f"its solver / ours, {scheme}", times[0]["solver_ms"] / times[1]["solver_ms"]
        yield "its generator / ours", times[0]["generator_ms"] / times[1]["generator_ms"]
    theirs, our_seconds = (
        seconds_per_evaluation(each, folder / f"run-{at}") for at, each in enumerate(programs)
    )
    yield f"its first {STAGES} stages of the paper's CM1 run / ours", theirs / our_seconds
