"""A case as a search sees it: a noisy cost, and a clock."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from benchmarks.cases import Case
from benchmarks.peers.trace import Recorder

Simulate = Callable[[Any, int, int, int], dict[str, float]]


@dataclass(frozen=True)
class Task:
    """`length` and `warm_up` count arrivals from outside, or periods."""

    case: Case
    simulate: Simulate
    length: int
    warm_up: int
    recorder: Recorder

    def cost(self, x: dict[str, float], seed: int) -> float:
        self.recorder.check()
        metrics = self.simulate(self.case.system(x), self.length, self.warm_up, seed)
        return self.case.sign * self.case.formula(x, metrics)

    def point(self, unit: Iterable[float]) -> dict[str, float]:
        """The point at these shares of each parameter's range, so that one step size suits every parameter."""
        x = {}
        for (name, (low, high)), share in zip(self.case.bounds.items(), unit, strict=True):
            value = low + float(share) * (high - low)
            x[name] = round(value) if name in self.case.integers else value
        return x
