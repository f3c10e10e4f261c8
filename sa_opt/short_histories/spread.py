"""From the trials to a sample of what each figure could truly be, and so to intervals, chances and causes."""

import math
from functools import cached_property
from statistics import NormalDist

import numpy as np

from sa_opt.results import Estimate
from sa_opt.short_histories.trials import Trials

_GROWN = 1.25
"""A total whose rate is so many times the usual in overloaded trials is taken to have no bound there."""
_ENDLESS = 1e100
_TRIMMED = 0.05
_REFITS = 3


class Spread:
    """`samples` has a row for each scenario and a column for each figure. It is infinite where there is no bound."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.readings, self.outcomes = trials, trials.readings, trials.run()
        estimates, goals = self.readings.estimates, self.readings.problem.goals
        values, low, high = np.array([(each.value, each.low, each.high) for each in estimates]).T
        self.first_slack = len(estimates) - len(goals.constraints)
        simulated = set(map(id, goals.simulated))
        self.simulated = [self.first_slack + at for at, c in enumerate(goals.constraints) if id(c) in simulated]
        """The columns of the simulated constraints."""
        self.changes = self._changes()
        count = len(self.changes)
        normal = [NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)]
        self.samples = values + self.changes + np.outer(normal, (high - low) / 3.92)

    def _figures(self, totals: np.ndarray) -> np.ndarray:
        return self.readings.figures(totals, self.readings.point)

    def _changes(self) -> np.ndarray:
        """What each scenario adds to each figure."""
        totals, paired, _, overloaded, _ = self.outcomes
        first, second = (self._figures(totals[:, half]) - self._figures(paired[:, half]) for half in (0, 1))
        whole, usual = totals.sum(axis=1), paired.sum(axis=1)
        whole[overloaded] = self._in_the_limit(whole[overloaded], usual[overloaded])
        changes = self._figures(whole) - self._figures(usual)
        changes[~overloaded] *= _signal(first[~overloaded], second[~overloaded])
        return np.where(np.abs(changes) > math.sqrt(_ENDLESS), np.sign(changes) * np.inf, changes)

    def _in_the_limit(self, totals: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """The totals of overloaded trials as they would come out in the long run. One that broke off grew the most."""
        rates, own = totals / totals[:, :1], usual / usual[:, :1]
        broke_off = np.isnan(rates).any(axis=1, keepdims=True)
        rates = np.where(broke_off, own, rates)
        grown = np.abs(rates).sum(axis=0) > _GROWN * np.abs(own).sum(axis=0)
        return np.where((grown | broke_off) & ~self.readings.is_bounded, _ENDLESS * rates, rates)

    @cached_property
    def estimates(self) -> list[Estimate]:
        """Never narrower than the simulation's own. A figure that is NaN in a scenario could be anything there."""
        ends = []
        for share, worst in ((0.025, -np.inf), (0.975, np.inf)):
            ends.append(quantile(np.where(np.isnan(self.samples), worst, self.samples), share).tolist())
        raw = self._figures(self.outcomes.totals.sum(axis=1))
        floors = np.where((raw < 0).any(axis=0), -np.inf, 0.0)  # A change from a short run can overshoot zero.
        floors[self.first_slack :] = -np.inf
        shares = [False, *self.readings.is_share.values(), *[False] * (len(floors) - self.first_slack)]
        return [
            Estimate(own.value, min(own.low, max(low, floor)), max(own.high, min(high, 1.0) if is_share else high))
            if math.isfinite(own.value)
            else own
            for own, low, high, floor, is_share in zip(
                self.readings.estimates, *ends, floors.tolist(), shares, strict=True
            )
        ]

    def slacks(self, column: int) -> np.ndarray:
        """A constraint's slack in each scenario. Without a steady state, no promise counts as kept."""
        slacks = self.samples[:, column]
        return np.where(self.outcomes.overloaded | np.isnan(slacks), -np.inf, slacks)

    def chance(self, column: int) -> float:
        """Never 0 or 1, which no finite number of scenarios can show."""
        return (int(np.count_nonzero(self.slacks(column) >= -1e-12)) + 0.5) / (len(self.samples) + 1)

    def ranked(self, column: int) -> np.ndarray:
        """The scenarios, from the one in which a constraint has the least slack."""
        slacks = np.where(self.outcomes.overloaded, -np.inf, self.changes[:, column])
        return np.lexsort((-self.outcomes.loads, slacks))

    def shares(self, column: int) -> list[float]:
        """Of each source in a figure's variance, by how well the traits of its draws explain that figure's ranks."""
        changes, traits = self.changes[:, column], self.outcomes.traits
        ordered = np.sort(changes)
        ranks = np.searchsorted(ordered, changes) + np.searchsorted(ordered, changes, side="right")
        ranks = (ranks - ranks.mean()) / (ranks.std() or 1)
        fits, explained = np.zeros((len(traits), len(ranks))), np.zeros(len(traits))
        is_joint = len(ranks) >= 10 * len(traits)
        for _ in range(_REFITS if is_joint else 1):  # Each to what the others leave.
            for at, own in enumerate(traits):
                rest = ranks - fits.sum(axis=0) + fits[at] if is_joint else ranks
                fits[at], explained[at] = _explained(rest, own - own.mean(axis=0))
        return [float(part / sum(explained)) for part in explained]


def _explained(ranks: np.ndarray, traits: np.ndarray) -> tuple[np.ndarray, float]:
    """The fit by the first two traits and the best slot, and its variance less what chance alone would give."""
    used, slots, freedom = traits[:, :2], traits[:, 2:], 2.0
    if slots.size:
        best = np.argmax(np.abs(ranks @ slots) / np.maximum(slots.std(axis=0), 1e-300))
        used, freedom = np.column_stack([used, slots[:, best]]), 3 + math.log(slots.shape[1])
    fitted = used @ np.linalg.lstsq(used, ranks, rcond=None)[0]
    by_chance = np.var(ranks - fitted) * freedom / (len(ranks) - freedom)
    return fitted, float(max(fitted.var() - by_chance, 1e-3 * fitted.var(), 1e-12))


def quantile(samples: np.ndarray, share: float) -> np.ndarray:
    """Along the first axis: a sample that one more draw would pass, towards the nearer end, with at most that risk."""
    count = len(samples)
    rank = max(math.floor(min(share, 1 - share) * (count + 1) + 1e-9) - 1, 0)
    return np.sort(samples, axis=0)[rank if share < 0.5 else count - 1 - rank]


def _signal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each figure, the share of the changes' standard deviation that comes from the data, and not from noise.

    The two halves of a trial have their data in common and nothing else. Their correlation is taken a standard error
    higher, so that a doubt which the trials cannot see is overstated, and not lost.
    """
    if len(first) < 10:
        return np.ones(first.shape[1])
    halves = np.nan_to_num(np.array([first, second]), posinf=_ENDLESS, neginf=-_ENDLESS)
    halves = np.clip(halves, *np.quantile(halves, [_TRIMMED, 1 - _TRIMMED], axis=1, keepdims=True))
    halves -= halves.mean(axis=1, keepdims=True)
    variances = np.square(halves).mean(axis=(0, 1))
    shared = np.where(variances > 0, np.maximum((halves[0] * halves[1]).mean(axis=0), 0) / variances, 1)
    shared = np.minimum(shared + (1 - shared**2) / math.sqrt(len(first)), 1)
    return np.sqrt(2 * shared / (1 + shared))
