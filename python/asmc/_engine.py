"""Starts the `asmc` command, and turns its messages into progress, warnings and exceptions."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from types import FrameType

from ._messages import Messages, warn
from ._progress import ProgressBar

DISTRIBUTION = "asmc-geo"
BAD_INPUT, STOPPED = 2, 75
RESUME = "the run has stopped with a checkpoint; asmc.resume(folder) goes on from it"


class Error(RuntimeError):
    """The engine has failed. The message is its own."""


class InputError(Error, ValueError):
    """A setting or a file is wrong. The message names it, and the remedy."""


def program() -> str:
    """The one that ASMC names, or else the one that was installed with this module."""
    if named := os.environ.get("ASMC"):
        if found := shutil.which(named):
            return found
        raise Error(f"ASMC is {named!r}, but there is no such program; correct or unset it")
    try:
        files = metadata.files(DISTRIBUTION) or []
    except metadata.PackageNotFoundError:
        files = []
    # A notebook's kernel often lacks its own environment on the PATH.
    installed = (shutil.which(str(file.locate())) for file in files if file.name == "asmc")
    if found := next(installed, None) or shutil.which("asmc"):
        return found
    raise Error("the asmc command is not installed; install the wheel, or set ASMC to the program's path")


@contextmanager
def passing_on_interrupts(engine: "subprocess.Popen[str]") -> Iterator[None]:
    """Hands each Ctrl-C to the engine, and raises it once the engine has stored its checkpoint."""
    interrupts: list[int] = []

    # A terminal or a notebook signals the engine too, and a second INT would mean "quit at once".
    def handle(number: int, _: FrameType | None) -> None:
        engine.send_signal(signal.SIGKILL if interrupts else signal.SIGTERM)
        interrupts.append(number)

    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if interrupts:
        raise KeyboardInterrupt


def call(
    arguments: Sequence[str],
    *,
    progress: bool = False,
    warns: bool = True,
    reword: Callable[[str], str] = str,
) -> str:
    """Returns the command's output. `reword` adapts its messages to a caller who wrote no files."""
    environment = {**os.environ, "ASMC_PROGRESS": "lines", "NO_COLOR": "1"}
    messages = Messages(reword, warns)
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as output:
        engine = subprocess.Popen(
            [program(), *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            env=environment,
            encoding="utf-8",
            errors="replace",
        )
        try:
            with engine, passing_on_interrupts(engine), ProgressBar(progress) as bar:
                follow(engine, messages, bar)
        except KeyboardInterrupt:
            outcome = RESUME if engine.returncode == STOPPED else messages.failure()
            print(outcome, end="\n" if outcome else "", file=sys.stderr)
            raise
        messages.pass_on()
        if engine.returncode == STOPPED:
            warn(RESUME)
        elif engine.returncode:
            kind = InputError if engine.returncode == BAD_INPUT else Error
            raise kind(messages.failure() or f"asmc ended with status {engine.returncode}")
        output.seek(0)
        return output.read()


def follow(engine: "subprocess.Popen[str]", messages: Messages, bar: ProgressBar) -> None:
    try:
        for line in engine.stderr or ():
            if bar.take(line):
                # A misread file should show now, and not at the end of a long run.
                messages.pass_on()
            else:
                messages.lines.append(line)
    except BaseException:
        # Such as a warning that the caller has made an error.
        engine.terminate()
        engine.communicate()
        raise
    engine.wait()
