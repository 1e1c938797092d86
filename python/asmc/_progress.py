"""The engine's progress lines as a bar, in a terminal or a notebook."""

from importlib.util import find_spec
from typing import Any, Self

PREFIX = "progress: "


class ProgressBar:
    """It appears with the first line, so a command that has no progress shows nothing."""

    def __init__(self, is_shown: bool) -> None:
        self.is_shown = is_shown
        self.bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()

    def take(self, line: str) -> bool:
        """Whether this was a line of progress: the share of the round that is done, and then its state."""
        if not line.startswith(PREFIX):
            return False
        if self.is_shown:
            share, _, state = line.removeprefix(PREFIX).strip().partition(" ")
            if self.bar is None:
                self.bar = new_bar()
            self.bar.n = float(share)
            self.bar.set_description_str(state)
        return True


def new_bar() -> Any:  # noqa: ANN401
    # Without ipywidgets, tqdm.auto would warn in a notebook, where the plain bar works too.
    if find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    return tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar:20}| {desc}")
