"""Carries out runs, on this machine or through Slurm."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from .plan import Run
from .study import ROOT, Refusal, Study

STOPPED = 75


class Local:
    """Runs side by side on the cores that this process may use. A signal stops them at a checkpoint."""

    def __init__(self, study: Study, options: list[str]) -> None:
        self.study, self.options = study, options
        self.children: list[subprocess.Popen[bytes]] = []
        self.stopping, self.lock = False, threading.RLock()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, lambda *_: self.stop())

    def stop(self) -> None:
        with self.lock:
            self.stopping = True
            for child in self.children:
                child.terminate()

    def finish(self, runs: list[Run]) -> bool:
        """Whether all came to their end."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = max(1, cores // max(1, len(runs)))
        with ThreadPoolExecutor(cores // threads) as pool:
            return all(list(pool.map(lambda run: self.one(run, threads), runs)))

    def one(self, run: Run, threads: int) -> bool:
        folder = self.study.folder / run.name
        with self.lock:
            if self.stopping:
                return False
            say(f"{run.name}: {'resuming' if (folder / 'checkpoint.h5').exists() else 'starting'}")
            folder.mkdir(parents=True, exist_ok=True)
            command = [
                self.study.asmc,
                "run",
                str(self.study.write_config(run)),
                "--out",
                str(folder),
                "--resume",
            ]
            with (folder / "run.log").open("a") as log:
                child = subprocess.Popen(
                    [*command, f"--threads={threads}", *self.options], stdout=log, stderr=log
                )
            self.children.append(child)
        status = child.wait()
        if status not in (0, STOPPED) and not self.stopping:
            self.stop()
            raise Refusal(f"{run.name} failed with status {status}; see {folder / 'run.log'}")
        return status == 0


def submit(study: Study, runs: list[Run], sbatch_options: list[str], again: list[str]) -> None:
    """One job a run, and one that calls this script with `again` when they have ended."""

    def call(*words: str) -> str:
        done = subprocess.run(
            [ROOT / "jobs/submit", *sbatch_options, *words], stdout=subprocess.PIPE, text=True
        )
        if done.returncode:
            raise Refusal("jobs/submit failed, as it says above; any jobs that were listed stay in the queue")
        return done.stdout.strip()

    jobs = []
    for run in runs:
        jobs.append(call("run", str(study.write_config(run)), "--out", str(study.folder / run.name)))
        say(f"{run.name}: job {jobs[-1]}")
    say(f"job {call('experiments', ':'.join(jobs), str(study.folder), *again)} goes on when these have ended")


def say(text: str) -> None:
    sys.stderr.write(text + "\n")
