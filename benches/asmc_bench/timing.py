"""Times work, and prints the figures of several rounds."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

Round = Iterator[tuple[str, float]]
SECONDS = 0.4


def milliseconds(work: Callable[[], object]) -> float:
    calls, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < SECONDS:
        work()
        calls += 1
    return 1e3 * elapsed / calls


def report(title: str, rounds: int, one_round: Callable[[], Round]) -> None:
    found = defaultdict(list)
    for _ in range(rounds):
        for name, value in one_round():
            found[name].append(value)
    print(f"\n{title}")
    for name, values in found.items():
        print(
            f"  {name:<62}{statistics.median(values):8.3g}  ({min(values):.3g} to {max(values):.3g})",
            flush=True,
        )
