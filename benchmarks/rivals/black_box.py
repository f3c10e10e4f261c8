"""A network case as a noisy function, with every advantage that sa-opt's simulators can give it."""

from collections.abc import Sequence

import numpy as np

from benchmarks import lognormal, ours
from sa_opt.models.base import TIME

ENGINES = ("counts", "events")
"""The first is quicker. The second keeps common random numbers in step station by station."""


class BlackBox:
    """The chain persists from one call to the next, so only a change of the parameters needs a warm-up."""

    def __init__(self, name: str, engine: str, seed: int) -> None:
        self.case, problem = lognormal.get(name), ours.problem(name)
        (jobs,) = problem.goals.totals
        self._simulator = problem.simulator if engine == "events" else problem.simulator.markov([jobs])
        self._counters = list(self._simulator.counters(jobs))
        self._low, self._high = np.array(list(self.case.bounds.values())).T
        self.random, self.steps, self._state = np.random.default_rng(seed), 0, None

    def rates(self, unit: np.ndarray) -> np.ndarray:
        """The unit box maps onto the bounds by ratios, as it does in sa-opt."""
        return self._low * (self._high / self._low) ** np.clip(unit, 0, 1)

    def point(self, rates: np.ndarray) -> dict[str, float]:
        return dict(zip(self.case.bounds, rates.tolist(), strict=True))

    def costs(self, rows: Sequence[np.ndarray], length: int, tenths: int) -> np.ndarray:
        """The objective at each row of rates, on common random numbers. So many `tenths` of each run are warm-up."""
        seed, found = int(self.random.integers(2**40)), []
        for point in map(self.point, rows):
            setting = self._simulator.configure(point)
            start = self._simulator.start(setting) if self._state is None else self._state
            blocks, state = self._simulator.run(setting, start, seed, 10, length // 10, False)
            sums = blocks.counters[tenths:].sum(axis=0)
            found.append(self.case.formula(point, {"jobs": sums[self._counters].sum() / sums[TIME]}))
        self._state, self.steps = state, self.steps + len(rows) * length
        return np.array(found)
