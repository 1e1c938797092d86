"""What the engine writes to standard error, as Python's warnings and the text of its exceptions."""

import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path


class Messages:
    def __init__(self, reword: Callable[[str], str], warns: bool) -> None:
        self.reword, self.warns = reword, warns
        self.lines: list[str] = []
        self.passed_on = 0

    def pass_on(self) -> None:
        """The warnings that have come since the last call. Each goes on in any indented lines."""
        text, self.passed_on = "".join(self.lines[self.passed_on :]), len(self.lines)
        remarks = ("\n" + text).partition("\nerror: ")[0]
        for remark in re.findall(r"\n(?:warning|notice): (.*(?:\n+ .*)*)", remarks) if self.warns else ():
            warn(self.reword(remark))

    def failure(self) -> str:
        """The error, after any crash that has led to it."""
        found = re.search(
            r"(?ms)^(error: |thread .* panicked|fatal runtime|memory allocation).*", "".join(self.lines)
        )
        return self.reword(found[0].removeprefix("error: ").strip()) if found else ""


def warn(message: str) -> None:
    """At the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
