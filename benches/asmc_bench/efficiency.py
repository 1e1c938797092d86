"""Compare samplers by the error of log Z, times their cost, over seeds. Lower is better.

Each run has one thread, and its processor time counts whole: start, training and output. A run that is
already in --out is not done again, so each build of asmc needs a folder of its own. The other samplers' sizes
default to their own defaults.
"""

import argparse
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .ours import ASMC
from .samplers import PEERS

Result = dict[str, Any]
METHODS = ["paper", "asmc", *PEERS]


def standard_error(run: Result) -> float:
    evidences = run["population_log_evidences"]
    return float(statistics.stdev(evidences) / math.sqrt(len(evidences)))


ERRORS: dict[str, Callable[[Result], float]] = {
    "reported": lambda run: run["log_evidence_sd"],
    "sigma_r": lambda run: run["sigma_r"],
    "standard error of the populations": standard_error,
}


def timed(words: list[str]) -> tuple[str, float]:
    """What a command prints, and its processor time."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        _, status, usage = os.wait4(subprocess.Popen(words, stdout=out, stderr=errors).pid, 0)
        out.seek(0)
        errors.seek(0)
        if status:
            raise SystemExit(f"error: {' '.join(words)} failed:\n{errors.read()[-2000:]}")
        return out.read(), usage.ru_utime + usage.ru_stime


def is_due_again(result: Result, settings: list[object], time_limit: float) -> bool:
    """A run that was cut off is repeated if it now has more time."""
    is_cut_off = "log_evidence" not in result and result.get("settings") == settings
    return is_cut_off and result["core_seconds"] < time_limit


def run(options: argparse.Namespace, method: str, seed: int) -> Result:
    stored = options.out / f"{method}-{seed}.json"
    settings = [options.config.read_text(), options.set, str(vars(options).get(method))]
    if not stored.exists() or is_due_again(json.loads(stored.read_text()), settings, options.time_limit):
        config = [str(options.config), *(f"--set={setting}" for setting in options.set)]
        if method not in PEERS:
            keys = zip(
                ("particles", "steps", "cess"), options.paper if method == "paper" else (), strict=False
            )
            with tempfile.TemporaryDirectory() as folder:
                program = options.against if method == "against" else ASMC
                words = [program, "run", *config, f"--seed={seed}", "--threads=1", f"--out={folder}"]
                _, seconds = timed(words + [f"--set=sampler.{key}={value}" for key, value in keys])
                text = (Path(folder) / "summary.json").read_text()
        else:
            size = vars(options)[method]
            words = [sys.executable, "-m", "asmc_bench.samplers", method, str(seed), json.dumps(size)]
            text, seconds = timed([*words, str(options.time_limit), *config])
        stored.write_text(json.dumps(json.loads(text) | {"core_seconds": seconds, "settings": settings}))
    result: Result = json.loads(stored.read_text())
    if result.get("settings") != settings:
        raise SystemExit(f"error: {stored} was run with other settings; give another --out")
    return result


def log_mean(runs: list[Result]) -> float:
    peak: float = max(run["log_evidence"] for run in runs)
    return peak + math.log(statistics.mean(math.exp(run["log_evidence"] - peak) for run in runs))


def describe(method: str, runs: list[Result], reference: float) -> None:
    print(f"\n{method}:")
    for run in runs:
        if "log_evidence" not in run:
            print(
                f"  a run was cut off after {run['evaluations']:,} evaluations and {run['core_seconds']:.0f}"
                f" core-seconds, at a best log-likelihood of {run['best_log_likelihood']:.1f}"
            )
    if finished := [run for run in runs if "log_evidence" in run]:
        describe_finished(finished, reference)


def describe_finished(runs: list[Result], reference: float) -> None:
    values = [run["log_evidence"] for run in runs]
    evaluations, seconds = (
        statistics.mean(run[key] for run in runs) for key in ("evaluations", "core_seconds")
    )
    variance = statistics.variance(values) if len(values) > 1 else math.nan
    squared = statistics.mean((x - reference) ** 2 for x in values)
    print(f"  {len(runs)} seeds of {evaluations:,.0f} evaluations and {seconds:.1f} core-seconds")
    print(f"  log Z {statistics.mean(values):.2f} with an sd of {variance**0.5:.3f}")
    print(f"  RMS error {squared**0.5:.3f}")
    print(f"  log of the mean Z {log_mean(runs):.2f}")
    print(f"  variance x core-seconds {variance * seconds:.3g}")
    print(f"  mean squared error x core-seconds {squared * seconds:.3g}")
    print(f"  mean squared error x evaluations {squared * evaluations:,.0f}")
    for name, error in ERRORS.items():
        if name == "reported" or "population_log_evidences" in runs[0]:
            covered = sum(abs(run["log_evidence"] - reference) <= 2 * error(run) for run in runs)
            median = statistics.median(map(error, runs))
            print(f"  {name}: median {median:.2f}; twice it covers in {covered} runs")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("benches/efficiency", description=__doc__)
    parser.add_argument("config", type=Path, help="with no [sampler] section")
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="one for each model")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS, help="default: all")
    parser.add_argument(
        "--seeds", type=int, choices=range(1, 1000), default=20, metavar="N", help="default: 20"
    )
    parser.add_argument(
        "--reference", type=float, metavar="LOG_Z", help="default: of the mean Z of asmc's runs"
    )
    parser.add_argument(
        "--paper",
        nargs=3,
        default=["40", "5", "0.999"],
        metavar=("N", "K", "CESS"),
        help="default: 40 5 0.999",
    )
    parser.add_argument(
        "--pocomc", type=int, default=512, metavar="N", help="effective particles; default: 512"
    )
    parser.add_argument("--dynesty", type=int, default=500, metavar="N", help="live points; default: 500")
    parser.add_argument(
        "--nautilus",
        type=int,
        nargs=2,
        default=[2000, 10000],
        metavar=("N", "DRAWS"),
        help="live points and effective draws; default: 2000 10000",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        default=math.inf,
        metavar="SECONDS",
        help="of processor time, after which a run of another sampler is cut off; default: none",
    )
    parser.add_argument("--against", metavar="PROGRAM", help="adds the defaults of another build of asmc")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)), help="default: one a core")
    options = parser.parse_args()
    if not shutil.which(ASMC):
        parser.error(f"there is no program {ASMC}; run cargo build --release, or set ASMC")
    if options.against and not shutil.which(options.against):
        parser.error(f"there is no program {options.against}; give --against the path of a build of asmc")
    options.methods = options.methods + ["against"] * bool(options.against)
    if not options.config.is_file():
        parser.error(f"there is no file {options.config}; give a config that asmc check accepts")
    if options.reference is None and "asmc" not in options.methods:
        parser.error("give --reference, or add asmc to --methods")
    return options


def main(options: argparse.Namespace) -> None:
    options.out.mkdir(parents=True, exist_ok=True)
    # The methods take turns, so that they meet the same load.
    jobs = [(method, seed) for seed in range(1, options.seeds + 1) for method in options.methods]
    with ThreadPoolExecutor(max(1, options.jobs)) as pool:
        results = list(pool.map(lambda job: run(options, *job), jobs))
    runs = {method: results[index :: len(options.methods)] for index, method in enumerate(options.methods)}
    reference = log_mean(runs["asmc"]) if options.reference is None else options.reference
    print(f"The reference log Z is {reference:.2f}")
    for method, of_method in runs.items():
        describe(method, of_method, reference)


if __name__ == "__main__":
    main(parse())
