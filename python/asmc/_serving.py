"""A Python function as an external model; docs/models.md has the protocol."""

import json
import os
import sys
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Function = Callable[[NDArray[np.float64]], ArrayLike]


def serve(*, log_likelihood: Function | None = None, predictions: Function | None = None) -> None:
    """Answers the engine until it ends. Call it in the script that `model.command` starts.

    Either function takes an array with a row for each point, and a column for each of `[parameters]`.
    `log_likelihood` returns a value for each point. `predictions` returns a row for each point, with a
    column for each row of the data; a row that is masked whole, as by `numpy.ma`, has zero likelihood.
    """
    function = log_likelihood or predictions
    if function is None or (log_likelihood and predictions):
        raise TypeError("give serve either log_likelihood or predictions")
    if "ipykernel" in sys.modules or sys.stdin.isatty():
        raise RuntimeError("asmc starts this itself; call serve in a script, and name that in model.command")
    field, axes = ("log_likelihood", 1) if log_likelihood else ("predictions", 2)

    def answer(points: NDArray[np.float64]) -> list[Any]:
        values: Any = np.ma.asarray(function(points), dtype=float)
        if values.ndim != axes or len(values) != len(points):
            each = "a value" if axes == 1 else "a row"
            raise ValueError(
                f"{field} gave the shape {values.shape} for {len(points)} points; give {each} for each"
            )
        if axes == 1:
            return list(values.filled(-np.inf).tolist())
        is_impossible = [row.all() for row in np.ma.getmaskarray(values)]
        return [
            None if no else row for no, row in zip(is_impossible, values.filled(np.nan).tolist(), strict=True)
        ]

    # Whatever the model prints, even from C or Fortran, must not pass for a reply. That holds too for what
    # the script has printed so far, which is still in the buffer.
    with os.fdopen(os.dup(1), "w") as replies:
        os.dup2(2, 1)
        for line in sys.stdin:
            request = json.loads(line)
            try:
                reply = {"id": request["id"], field: answer(np.array(request["parameters"], dtype=float))}
            except Exception:
                reply = {"error": traceback.format_exc()}
            print(json.dumps(reply), file=replies, flush=True)
