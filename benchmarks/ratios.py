"""One piece of work timed beside its peer."""

import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from benchmarks.pages import markdown


class Ratio(NamedTuple):
    """The seconds that each took."""

    task: str
    peer: str
    ours: float
    theirs: float

    def cells(self) -> list[str]:
        speed = self.theirs / self.ours
        ratio = f"{speed:,.0f}× faster" if speed >= 2 else f"{1 / speed:.2f}× the time"
        times = [f"{1000 * seconds:,.0f} ms" if seconds < 10 else f"{seconds:.0f} s" for seconds in self[2:4]]
        return [self.task, self.peer, *times, ratio]


def table(ratios: list[Ratio]) -> str:
    return markdown(["Work", "Peer", "Ours", "Peer's", "Ratio"], [ratio.cells() for ratio in ratios])


def timed(task: Callable[[], Any], repeats: int = 9) -> tuple[float, Any]:
    """The median time, and the answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = task()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), answer


def agree(task: str, ours: Any, theirs: Any, tolerance: float) -> None:
    if not all(abs(a - b) <= tolerance for a, b in zip(ours, theirs, strict=True)):
        raise SystemExit(f"{task}: our answer {list(ours)} is not within {tolerance} of the peer's {list(theirs)}.")
