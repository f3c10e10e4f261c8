"""What a peer would have recommended at each moment, and how soon that was good."""

import math
from time import perf_counter

from benchmarks.cases import Case

Trace = list[tuple[float, dict[str, float]]]


class OutOfTime(Exception):
    """Raised inside a peer's loop to stop it."""


class Recorder:
    """A clock that starts when it is made, and the recommendations made within `seconds`."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.trace: Trace = []
        self._start = perf_counter()

    def elapsed(self) -> float:
        return perf_counter() - self._start

    def charge(self, seconds: float) -> None:
        """Move the clock on, as if that much time had passed."""
        self._start -= seconds

    def check(self) -> None:
        if self.elapsed() > self.seconds:
            raise OutOfTime

    def recommend(self, x: dict[str, float]) -> None:
        self.check()
        if not self.trace or self.trace[-1][1] != x:
            self.trace.append((self.elapsed(), x))


def gap_at(case: Case, trace: Trace, seconds: float) -> float:
    """The exact gap of the recommendation that stood at that time; infinite if there was none."""
    return next((case.gap(x) for elapsed, x in reversed(trace) if elapsed <= seconds), math.inf)


def time_to_gap(case: Case, trace: Trace, gap: float) -> float:
    """The time from which every recommendation is within `gap`; infinite if the last one is not.

    An iterate that passes the optimum on its way elsewhere does not count: no user could know to stop there.
    A time close to the end of the run is weak evidence, as a noisy iterate had little chance to leave again.
    """
    since = math.inf
    for elapsed, x in reversed(trace):
        if case.gap(x) > gap:
            break
        since = elapsed
    return since
