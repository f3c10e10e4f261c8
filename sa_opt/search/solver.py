"""The plan of a search."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sa_opt.errors import InputError, UnstableError
from sa_opt.estimators import Estimator
from sa_opt.models.base import Point
from sa_opt.optimizers import Optimizer
from sa_opt.optimizers.descent import Infeasible
from sa_opt.optimizers.protocol import Impassable
from sa_opt.optimizers.verdict import Verdict
from sa_opt.problem import Problem
from sa_opt.search import starts
from sa_opt.search.ending import Ending
from sa_opt.search.lattice import Lattice
from sa_opt.search.oracle import SimulationOracle
from sa_opt.search.race import Race
from sa_opt.search.region import Region
from sa_opt.simulation.chains import Chains
from sa_opt.simulation.lab import Lab
from sa_opt.simulation.placement import stable_setting
from sa_opt.simulation.sampler import Sampler

_ROUGH = 0.005
"""The tolerance at which rivals are searched before one is chosen."""
_CONFIRMING = 1e6
"""Nanoseconds of simulation that each neighbour of a discrete answer gets at least, so that rare events show."""


@dataclass(frozen=True)
class Found:
    """The best point so far, and what is known of it. `cost` is turned so that less is better."""

    point: Point
    cost: float = math.nan
    cost_error: float = math.nan
    gap: float = math.inf
    """A 95% bound on the relative gap."""
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    multipliers: tuple[float, ...] = ()
    """Of the simulated constraints, then of the exact ones."""


class Solver:
    """`solve` returns once the answer is within the tolerance. However it ends, `best` is the best point so far."""

    def __init__(
        self, lab: Lab, problem: Problem, estimator: Estimator | None, optimizer: Optimizer, horizon: int | None
    ) -> None:
        self.lab, self.problem, self._optimizer = lab, problem, optimizer
        self.region = Region(problem)
        self.sampler = Sampler(lab, problem, self.region.continuous, estimator, horizon)
        self.best = Found(starts.first_guess(self.region))
        self.on_found: Callable[[Found], None] = lambda found: None
        self._chains: Chains = self.sampler.choices.full
        self._tuned: dict[tuple[float, ...], Found | None] = {}
        self._setbacks: list[Ending] = []

    def _found(self, found: Found) -> None:
        self.best = found
        self.on_found(found)

    def solve(self, tolerance: float) -> None:
        candidates = starts.candidates(self.region)
        self.best = Found(candidates[0])
        race, seeds = self._screen(candidates)
        if not self.region.discrete:
            self._solve_continuous(race, seeds, tolerance)
        elif self.region.continuous:
            self._solve_mixed(race, seeds[0], tolerance)
        else:
            self._solve_discrete(race, seeds, tolerance)

    def _settle(self, point: Point, patience: float = 5e8) -> None:
        self._chains.states = []
        self._chains.settle(stable_setting(self.problem, point), patience=patience)

    def _screen(self, candidates: list[dict[str, float]]) -> tuple[Race, list[Point]]:
        """A race fitted to the model, and the best point of each of the best few basins. A given start comes first."""
        stable = self._first_stable(candidates)
        race = Race(self.problem, self._chains)
        if len(candidates) == 1:
            return race, [stable]
        runners, standing = race.standing([race.runner(point) for point in (stable, *candidates)], 0)
        if not runners:
            raise race.runner(stable).fault or AssertionError
        ranks, positions = race.ranks(standing), np.array([self.region.position_of(r.point) for r in runners])
        distances = np.linalg.norm(positions[:, None] - positions, axis=2)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : 2 + 2 * positions.shape[1]]
        basins = [runners[k].point for k in np.argsort(ranks) if ranks[k] == ranks[nearest[k]].min()]
        given = self.problem.start and stable == starts.first_guess(self.region) and not race.runner(stable).fault
        return race, [
            *([stable] if given else []),
            *(point for point in basins[:3] if not given or point != stable),
            stable,
        ]

    def _first_stable(self, candidates: list[dict[str, float]]) -> Point:
        """Settle the chains at some point. Each gets a short trial; the one that grew least gets a long one."""
        faults: list[UnstableError] = []
        trials = (
            [*candidates[:1], *starts.corners(self.region), *candidates[1:24]] if self._may_grow else candidates[:8]
        )
        for patience, points in ((2e7, trials), (5e8, trials[:3])):
            for point in points:
                try:
                    self._settle(point, patience)
                except UnstableError as error:
                    faults.append(error)
                else:
                    return point
        message = (
            f"No point tried within the bounds has a steady state: {faults[0]}. Check the model, or widen the bounds."
        )
        raise Ending("unstable", message, candidates[0])

    @property
    def _may_grow(self) -> bool:
        return not self.problem.simulator.stable_below_full_load

    def _tune(self, point: Point, tolerance: float, report: Callable[[Found], None]) -> Found:
        """Follow the gradient in the continuous parameters from `point`."""
        oracle = SimulationOracle(self.region, self.sampler, point)
        found = Found(point)

        def note(verdict: Verdict) -> None:
            nonlocal found
            blur = (
                0.4
                * descent.widths
                * oracle.smoothed
                * (verdict.high > verdict.low if verdict.multipliers.any() else 1)
            )
            middle, half = (verdict.low + verdict.high) / 2, np.hypot((verdict.high - verdict.low) / 2, blur)
            ends = (oracle.space.to_real(middle + sign * half).tolist() for sign in (-1, 1))
            intervals = dict(zip(self.region.continuous, zip(*ends, strict=True), strict=True))
            measured = verdict.measurement
            cost = float(measured.values[0]), float(np.linalg.norm(measured.value_noise[:, 0]))
            gap = verdict.gap / measured.scale
            found = Found(oracle.point(verdict.answer), *cost, gap, intervals, tuple(verdict.multipliers.tolist()))
            report(found)

        descent = self._optimizer.descent(oracle, self.region.unit_of(point), tolerance, note)
        try:
            descent.run()
        except Infeasible:
            raise Ending("infeasible", "", found.point) from None
        except Impassable as barrier:
            advice = "The objective may not charge for congestion; add a cost or a constraint that does."
            raise Ending("unstable", f"The search ran into instability: {barrier}. {advice}", found.point) from None
        return found

    def _solve_continuous(self, race: Race, seeds: list[Point], tolerance: float) -> None:
        """Tune the first seed. Other basins are tuned roughly, and take over only if they are clearly better."""
        if not self.region.continuous:
            if not race.is_feasible(seeds[0], max(tolerance, _ROUGH)):
                raise Ending("infeasible", "", seeds[0])
            return
        rough = max(tolerance, _ROUGH)
        others = [seed for seed in seeds[1:-1] if seed != seeds[0]]
        results: list[Found] = []
        for seed in [seeds[0], *others, seeds[-1]]:
            if results and (seed is seeds[-1] or not self._is_separate(race, results[0].point, seed)):
                continue
            try:
                results.append(
                    self._tune(seed, rough, _ignore) if results else self._tune(seed, tolerance, self._found)
                )
            except Ending as ending:
                self._setbacks.append(ending)
                if seed == seeds[-1] or ending.status == "unstable" and not self._may_grow and not results:
                    break
        if not results:
            raise self._setbacks[0]
        rivals = [
            found
            for found in results[1:]
            if found.cost - 3 * found.cost_error < results[0].cost + 3 * results[0].cost_error
        ]
        if rivals:
            winner = race.winner([found.point for found in (results[0], *rivals)], tolerance * 4, constrained=False)
            if winner is not None and winner != results[0].point:
                self._tune(winner, tolerance, self._found)

    def _is_separate(self, race: Race, answer: Point, seed: Point) -> bool:
        """Whether `seed` beats the answer, or has a ridge between it and the answer and is not far worse."""
        ends = self.region.position_of(answer), self.region.position_of(seed)
        between = (self.region.point_at(ends[0] + share * (ends[1] - ends[0])) for share in (0.25, 0.5, 0.75))
        line = [race.runner(point) for point in (seed, answer, *between)]
        runners, standing = race.standing(line, 0)
        if runners[:2] != line[:2]:
            return False
        costs, errors = (
            standing.values[:, 0],
            3 * np.linalg.norm(standing.noise[:, :, 0] - standing.noise[:, :1, 0], axis=0),
        )
        if costs[1] - costs[0] > errors[1]:
            return not self.problem.goals.simulated or race.ranks(standing)[0] < race.ranks(standing)[1]
        ridge = len(runners) < len(line) or np.any(costs[2:] - costs[0] > errors[2:])
        return bool(ridge and costs[0] - costs[1] < 0.5 * abs(costs[1]))

    def _reporter(self, race: Callable[[], Race]) -> Callable[[Point], None]:
        def report(point: Point) -> None:
            last = race().last
            self._found(Found(point) if last is None else Found(point, float(last.values[0]), float(last.errors[0])))

        return report

    def _solve_discrete(self, race: Race, seeds: list[Point], tolerance: float) -> None:
        """Descend from each seed, then from the dips on the lines through the best, and confirm against its neighbours."""
        report = self._reporter(lambda: race)
        lattice = Lattice(self.region, self.region.repaired, report)
        exploring = Lattice(self.region, self.region.repaired, _ignore)
        rough, point = max(tolerance, _ROUGH), lattice.descend(race, seeds[0], max(tolerance, _ROUGH), 1 / 8)
        minima = [point, *(exploring.descend(race, seed, rough, 1 / 16) for seed in seeds[1:-1])]
        point, explored = race.winner(minima, rough) or point, []
        for _ in range(100):
            try:
                self._settle(point)
            except UnstableError as error:
                race.runner(point).fault = error
                point = lattice.descend(race, race.winner([*minima, seeds[-1]], rough) or seeds[-1], rough, 1 / 8)
                continue
            if not race.relaxation / 4 < self._chains.relaxation < 2 * race.relaxation:
                race = race.refitted()
            level = next(level for level in range(99) if race.steps(level) * self._chains.simulator.cost > _CONFIRMING)
            fresh = [other for other in exploring.dips(race, point) if other not in explored]
            explored += fresh
            minima += [exploring.descend(race, other, rough) for other in fresh]
            close = race.close_to(point, minima, 4 * rough)
            best = (
                race.winner(
                    [lattice.descend(race, other, tolerance, level=max(level, 1)) for other in close], tolerance, level
                )
                or point
            )
            report(best)
            if best == point or best in explored and self._is_steady(race, best):
                break
            explored.append(point := best)
        if not race.is_feasible(self.best.point, tolerance):
            raise Ending("infeasible", "", self.best.point)
        self._found(Found(self.best.point, self.best.cost, self.best.cost_error, tolerance))

    def _is_steady(self, race: Race, point: Point) -> bool:
        try:
            self._settle(point)
        except UnstableError as error:
            race.runner(point).fault = error
            return False
        return True

    def _completed(self, point: Point, tolerance: float) -> Found | None:
        """Tune the continuous parameters for the discrete values of `point`."""
        try:
            return self._tune(starts.rescued(self.region, point, self.region.continuous), tolerance, _ignore)
        except Ending as ending:
            self._setbacks.append(ending)
        except InputError:
            if self.region.loads(point) is not None:
                raise
        return None

    def _solve_mixed(self, race: Race, seed: Point, tolerance: float) -> None:
        """Search the grid with the continuous parameters tuned roughly at each point, then the finalists finely."""
        rough = max(tolerance, _ROUGH)

        def complete(point: Point) -> Point | None:
            key = tuple(point[name] for name in self.region.discrete)
            if key not in self._tuned:
                self._tuned[key] = self._completed(point, rough)
            return found.point if (found := self._tuned[key]) else None

        lattice = Lattice(self.region, complete, self._reporter(lambda: race))
        point = complete(seed) or next(
            (done for corner in starts.corners(self.region) if (done := complete(corner))), None
        )
        if point is None:
            raise self._setbacks[0]
        self._found(Found(point))
        point = lattice.descend(race, point, rough, 1 / 8)
        self._settle(point)
        race = race.refitted()
        point = lattice.descend(race, point, rough)
        tuned = [found.point for found in self._tuned.values() if found]
        finalists = [self._completed(other, tolerance) for other in race.close_to(point, tuned, 2 * rough, False)[:4]]
        by_point = {tuple(found.point.values()): found for found in finalists if found}
        winner = race.winner([found.point for found in by_point.values()], tolerance, constrained=False)
        if winner is None:
            raise self._setbacks[-1]
        self._found(by_point[tuple(winner.values())])


def _ignore(_: object) -> None:
    pass
