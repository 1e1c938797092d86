"""Time a whole asmc evaluation against ONNX Runtime's generator pass alone, on one core.

The two take turns, so that both meet the same load. Needs numpy and onnxruntime.
"""

import argparse
import json
import os
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

ROOT = Path(__file__).resolve().parent.parent


def asmc_json(asmc: Path, command: str, config: Path, generator: Path) -> dict[str, Any]:
    arguments = [str(asmc), command, str(config), "--json", "--set", f"prior.generator={generator.resolve()}"]
    report: dict[str, Any] = json.loads(subprocess.check_output(arguments, timeout=600))
    return report


def onnxruntime_ms(session: onnxruntime.InferenceSession, latent: list[int]) -> float:
    """The mean time of a pass, over one second of prior draws."""
    name = session.get_inputs()[0].name
    draws = np.random.default_rng(1).uniform(-1, 1, (256, 1, *latent)).astype(np.float32)
    session.run(None, {name: draws[0]})
    passes, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < 1:
        session.run(None, {name: draws[passes % len(draws)]})
        passes += 1
    return 1e3 * elapsed / passes


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--asmc", type=Path, default=ROOT / "target/release/asmc")
    parser.add_argument("--config", type=Path, default=ROOT / "configs/cm1.toml")
    parser.add_argument("--generator", type=Path, default=ROOT / "models/channels.onnx")
    parser.add_argument("--rounds", type=int, default=11)
    arguments = parser.parse_args()

    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(arguments.generator, options, ["CPUExecutionProvider"])
    latent = asmc_json(arguments.asmc, "check", arguments.config, arguments.generator)["latent"]
    rounds = [
        (
            asmc_json(arguments.asmc, "bench", arguments.config, arguments.generator),
            onnxruntime_ms(session, latent),
        )
        for _ in range(arguments.rounds)
    ]

    print(f"median (range) of {len(rounds)} rounds, on the {rounds[0][0]['vector_path']} path")
    print(f"ONNX Runtime {onnxruntime.__version__}, ms  {spread([theirs for _, theirs in rounds])}")
    for part in ("generator", "solver", "evaluation"):
        print(f"asmc {part}, ms  {spread([ours[f'{part}_ms'] for ours, _ in rounds])}")
    for part in ("generator", "evaluation"):
        print(
            f"ONNX Runtime / asmc {part}  {spread([theirs / ours[f'{part}_ms'] for ours, theirs in rounds])}"
        )


if __name__ == "__main__":
    main()
