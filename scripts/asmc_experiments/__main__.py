"""Rerun the experiments of Amaya, Linde and Laloy (2021) on synthetic picks, and make tables and figures.

Ctrl-C stops the runs at a checkpoint, and the same command goes on from there.
"""

import argparse
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

from asmc_sgan.files import InputError, write_whole

from .launch import STOPPED, Local, say, submit
from .plan import CASES, EXPERIMENTS, SCALES, Scale, runs_of
from .study import ROOT, Refusal, Study
from .tables import TABLES


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/experiments", description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "--scale",
        choices=SCALES,
        default="quick",
        help="quick (the default) takes 2.5 million evaluations, paper 300 million, and miniature a thousand",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: runs/experiments-SCALE")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS, help="default: all")
    parser.add_argument(
        "--case", choices=CASES, help="samplers and priors invert only its picks; default: both"
    )
    parser.add_argument(
        "--steps", nargs="+", type=int, metavar="K", help="replicates runs only these K; default: 1 3 5 10 20"
    )
    parser.add_argument(
        "--stop-after", type=int, metavar="STAGES", help="stop each run after this many more stages"
    )
    parser.add_argument("--slurm", action="store_true", help="submit each run as a job, with jobs/site.sh")
    parser.add_argument(
        "--sbatch",
        action="append",
        default=[],
        metavar="OPTION",
        help="for those jobs, as in --sbatch=--nodes=1",
    )
    # How many waves of runs the jobs before this one were to finish.
    parser.add_argument("--submitted", type=int, default=0, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.slurm and arguments.stop_after is not None or arguments.sbatch and not arguments.slurm:
        parser.error("--sbatch goes with --slurm, and --stop-after without it")
    if arguments.steps and min(arguments.steps) < 1:
        parser.error("--steps takes whole numbers from 1 up")
    return arguments


def write_results(study: Study, scale: Scale, scale_name: str) -> None:
    """Of every experiment whose runs are finished."""
    from .figures import FIGURES  # Matplotlib is slow to load.

    parts = [f"# The paper's experiments at the {scale_name} scale"]
    for experiment, (title, table) in TABLES.items():
        if all(study.is_finished(run.name) for run in runs_of(experiment, scale)):
            parts += [f"## {title}", table(study, scale)]
            if experiment in FIGURES:
                FIGURES[experiment](study, scale)
    text = "\n\n".join(parts) + "\n"
    write_whole(study.folder / "results.md", text.encode())
    sys.stdout.buffer.write(text.encode())
    say(f"the tables are in {study.folder / 'results.md'}, and the figures beside it")


def main(arguments: argparse.Namespace) -> int:
    asmc = os.environ.get("ASMC", str(ROOT / "target/release/asmc"))
    if not shutil.which(asmc):
        raise Refusal(f"there is no program {asmc}; run cargo build --release, or set ASMC")
    study = Study(arguments.out or Path(f"runs/experiments-{arguments.scale}"), asmc)
    study.open(arguments.scale)
    scale = replace(SCALES[arguments.scale], cases=(arguments.case,) if arguments.case else CASES)
    scale = replace(scale, steps=tuple(sorted(set(arguments.steps or scale.steps))))
    runs = {run.name: run for name in arguments.only for run in runs_of(name, scale)}
    all_names = [run.name for name in EXPERIMENTS for run in runs_of(name, scale)]
    local = None
    for wave, is_second in enumerate((False, True), 1):
        in_wave = [run for run in runs.values() if bool(run.after) == is_second]
        for run in in_wave:
            if original := study.copy_equal_run(run, all_names):
                say(f"{run.name}: copied from {original}, which has the same config")
        due = [run for run in in_wave if not study.is_finished(run.name)]
        if not due:
            continue
        if wave <= arguments.submitted:
            raise Refusal(
                f"{due[0].name} did not finish; see the log in its folder, then run the script again"
            )
        if arguments.slurm:
            again = [f"--scale={arguments.scale}", f"--out={study.folder}", "--slurm", f"--submitted={wave}"]
            again += [f"--case={arguments.case}"] if arguments.case else []
            again += ["--steps", *map(str, scale.steps)]
            again += [*(f"--sbatch={option}" for option in arguments.sbatch), "--only", *arguments.only]
            submit(study, due, arguments.sbatch, again)
            return 0
        local = local or Local(
            study, [] if arguments.stop_after is None else [f"--stop-after={arguments.stop_after}"]
        )
        if not local.finish(due):
            say("stopped with checkpoints; the same command goes on")
            return STOPPED
    write_results(study, scale, arguments.scale)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(parse()))
    except (Refusal, InputError, OSError) as error:
        say(f"error: {error}")
        sys.exit(2)
