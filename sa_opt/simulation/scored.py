"""Likelihood-ratio methods: simulate paths with their scores, and hand them to the estimator."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sa_opt.errors import InputError
from sa_opt.designs import orthogonal
from sa_opt.estimators import Estimator
from sa_opt.models.base import MarkovSimulator, Point, Simulator
from sa_opt.problem import Problem
from sa_opt.simulation import horizons, placement
from sa_opt.simulation.chains import MOST_NUMBERS, Chains, run_totals
from sa_opt.simulation.horizons import Horizon, split_mean
from sa_opt.simulation.method import Method, Order, Plan, Reading

_MOST_PRODUCTS = 24
"""With more totals × parameters than this, the estimator sees only the goals' own combinations of the totals."""


class Stretch(NamedTuple):
    """Blocks of one path, as a source gives them."""

    totals: np.ndarray
    """Blocks × (time and the rest)."""
    rewards: np.ndarray
    scores: np.ndarray
    direct: np.ndarray | float
    """The rewards' own derivative per unit of time: parts × rewards × parameters."""
    steps: int


Source = Callable[[Any, int, int, int, int], tuple[Stretch, Any]]
"""From a state, a seed, and numbers of blocks, of steps in a block and of parts, to a stretch and its last state."""


class Cut(NamedTuple):
    """How one chain's run is cut: into chunks that fit in memory, each of which adds to every part."""

    warm_up: int
    chunks: int
    blocks: int
    parts: int
    horizon: Horizon


def _follow(source: Source, estimator: Estimator, cut: Cut, state: Any, seed: int) -> tuple[Any, ...]:
    """One chain's task: its totals and slopes for each part, its steps, and its last state."""
    warming, state = source(state, seed, cut.warm_up, cut.horizon.length, 1)
    totals, slopes, steps = 0.0, 0.0, warming.steps
    for chunk in range(1, cut.chunks + 1):
        path, state = source(state, seed + (chunk << 10), cut.blocks, cut.horizon.length, cut.parts)
        means = horizons.batch_means(estimator, path.totals[:, 0], path.rewards, path.scores, cut.horizon, cut.parts)
        slopes += (means + (path.direct[:, None] if np.ndim(path.direct) else 0)) / cut.chunks  # type: ignore[index]
        totals += split_mean(path.totals, cut.parts) * cut.blocks / cut.parts
        steps += path.steps
    return totals, slopes, steps, state


class Scored(Method):
    """Scores come from the model's own draws."""

    def __init__(
        self, problem: Problem, estimator: Estimator, names: Sequence[str], chains: Chains, horizon: int | None = None
    ) -> None:
        super().__init__(problem, estimator, names, chains)
        self.requested = horizon

    @property
    def least_steps(self) -> float:
        return 12 * self.horizon(0).steps

    def horizon(self, steps: float) -> Horizon:
        """The bias falls exponentially with the horizon and the error as 1/√steps, so the one follows the log of the other."""
        if self.requested:
            return horizons.requested(self.requested)
        relaxation = self.chains.relaxation
        return horizons.automatic(self.stretch * relaxation * max(0.7 * math.log1p(steps / relaxation), 4), 12)

    def source(self, point: Point, order: Order, basis: np.ndarray | None) -> Source:
        setting = self.problem.simulator.configure(point)
        return partial(_scored, self.chains.simulator, setting, self.chains.matrix, basis, self.columns)

    def _basis(self, point: Point) -> np.ndarray | None:
        goals = self.problem.goals
        if len(goals.totals) <= max(_MOST_PRODUCTS / len(self.columns), 4, len(goals.functions)):
            return None
        return np.nan_to_num(goals.slopes(self.chains.rates, point)[0].T, posinf=0, neginf=0)

    def _numbers_per_block(self, rewards: int, horizon: Horizon) -> float:
        return max(self.chains.simulator.width, 4 * rewards * len(self.columns))

    def _cut(self, order: Order, count: int, rewards: int) -> Cut:
        horizon, parts = self.horizon(order.steps), order.batches // count
        blocks = int(order.steps / count / horizon.length)
        if not horizon.plain and blocks < (
            fewest := 4 * horizon.blocks + 2 * parts
        ):  # A warning says the run is short.
            horizon = horizon._replace(length=max(int(order.steps / count / fewest), 1))
            blocks = fewest
        warm_up = max(min(math.ceil(self.chains.warm_up / horizon.length), blocks // 8), 1)
        most = max(
            MOST_NUMBERS / self._numbers_per_block(rewards, horizon), 32 * horizon.blocks, parts * horizon.blocks
        )
        chunks = math.ceil((blocks - warm_up) / (2 * most))
        blocks = (blocks - warm_up) // chunks
        if horizon.plain:
            blocks -= blocks % horizon.blocks
            if blocks < max(parts, 2) * horizon.blocks:
                raise InputError(f"a horizon of {self.requested:,} needs more steps: at least {20 * horizon.steps:,}")
        return Cut(warm_up, chunks, blocks, parts, horizon)

    def plan(self, point: Point, order: Order) -> Plan:
        basis = self._basis(point)
        count = self.chains.count_for(order.steps * self.chains.relaxation * 6 / self.horizon(0).steps, order.batches)
        cut = self._cut(order, count, len(self.problem.goals.totals) if basis is None else basis.shape[1])
        source = self.source(point, order, basis)
        starts = zip(self.chains.first(count), order.seeds, strict=False)
        planned = count * (cut.warm_up + cut.chunks * cut.blocks) * cut.horizon.length

        def collect(outcomes: list[Any]) -> tuple[Reading, list[Any]]:
            totals, slopes, steps, states = zip(*outcomes, strict=True)
            reading = Reading(np.concatenate(totals), np.concatenate(slopes), basis, extra_steps=sum(steps) - planned)
            return self._interpret(
                reading, sum(steps) * (1 - cut.warm_up * count * cut.horizon.length / planned)
            ), list(states)

        return Plan([partial(_follow, source, self.estimator, cut, *start) for start in starts], planned, collect)

    def _interpret(self, reading: Reading, steps: float) -> Reading:
        return reading


def _combined(totals: np.ndarray, basis: np.ndarray | None) -> np.ndarray:
    return totals[:, 1:] if basis is None else totals[:, 1:] @ basis


def _scored(
    simulator: Simulator,
    setting: Any,
    matrix: Any,
    basis: np.ndarray | None,
    columns: list[int],
    state: Any,
    seed: int,
    blocks: int,
    length: int,
    parts: int,
) -> tuple[Stretch, Any]:
    path, state = simulator.run(setting, state, seed, blocks, length, True)
    totals = path.counters @ matrix
    rewards, direct = _combined(totals, basis), 0.0
    if simulator.reward_slopes:
        means, weights = split_mean(path.counters, parts), _combined(np.eye(simulator.width) @ matrix, basis)
        slopes = np.zeros((parts, rewards.shape[1], len(simulator.parameters)))
        for counter, parameter, derivative in simulator.reward_slopes:
            slopes[:, :, parameter] += np.outer(means[:, derivative] / means[:, 0].mean(), weights[counter])
        direct = slopes[:, :, columns]
    return Stretch(totals, rewards, path.scores[:, columns], direct, blocks * length), state


class Residual(Scored):
    """The reward is f + Ah, seen in snapshots of the state."""

    _seen: np.ndarray
    """States from the pilot, on which h is fitted. They are no part of any estimate."""

    @property
    def _markov(self) -> MarkovSimulator:
        assert isinstance(self.chains.simulator, MarkovSimulator)
        return self.chains.simulator

    @property
    def cost(self) -> float:
        return self._markov.residual_cost

    @property
    def _spacing(self) -> float:
        return max(self._markov.spacing, self.chains.relaxation / 32)

    def horizon(self, steps: float) -> Horizon:
        """h has taken the slow part of the reward away, so what is left needs a shorter horizon than Y* does."""
        full = super().horizon(steps)
        return full if full.plain else horizons.automatic(full.steps * RESIDUAL_SHARE, self._spacing)

    def after_settling(self, setting: Any, spare: float) -> None:
        chains = self.chains
        wanted = self._markov.fitting_time * chains.relaxation
        steps = min(max(wanted, min(spare, 100 * wanted)), chains.lab.left / 10)
        count = int(min(max(steps / self._spacing, 2), 2 * MOST_NUMBERS / self._markov.spacing))
        interval = chains.step_time * steps / count
        task = partial(self._markov.snapshots, setting, chains.states[0], chains.lab.seeds(1)[0], 1, count, interval)
        ((seen, chains.states[0]),) = chains.lab.run([task], 0, self._markov)
        chains.lab.steps += seen.steps
        self._seen = seen.states

    def _numbers_per_block(self, rewards: int, horizon: Horizon) -> float:
        snapshots = max(horizon.length / self._spacing, 1)
        return max(snapshots * (self._seen[0].size + 8), 4 * rewards * len(self.columns))

    def source(self, point: Point, order: Order, basis: np.ndarray | None) -> Source:
        setting, matrix = self.problem.simulator.configure(point), self.chains.matrix
        weights = matrix[:, 1:] @ (np.eye(matrix.shape[1] - 1) if basis is None else basis)
        guess = self._markov.guess(setting, weights, self._seen)
        return partial(_residual, self._markov, setting, guess, self.columns, self._spacing, self.chains.step_time)

    def _interpret(self, reading: Reading, steps: float) -> Reading:
        assert reading.totals is not None
        self.chains.step_time = reading.totals[:, 0].sum() / max(steps, 1)
        return reading if reading.basis is None else reading._replace(totals=None)


RESIDUAL_SHARE = 0.4


def _residual(
    simulator: MarkovSimulator,
    setting: Any,
    guess: Any,
    columns: list[int],
    spacing: float,
    step_time: float,
    state: Any,
    seed: int,
    blocks: int,
    length: int,
    parts: int,
) -> tuple[Stretch, Any]:
    per_block, duration = max(round(length / spacing), 1), length * step_time
    seen, state = simulator.snapshots(setting, state, seed, blocks, per_block, duration / per_block)
    each, direct = zip(
        *(simulator.residual(setting, guess, part) for part in np.array_split(seen.states, parts)), strict=True
    )
    rewards = split_mean(np.concatenate(each), blocks) * duration
    totals = np.column_stack([np.full(blocks, duration), rewards])
    return Stretch(totals, rewards, seen.scores[:, columns], np.array(direct)[:, :, columns], seen.steps), state


class Jittered(Scored):
    """A threshold has no score, so it is given one: each block draws it from just below or just above its value.

    With equal chances at the two ends of a step, the score is ±2 / step.
    """

    moves_parameters = True

    def horizon(self, steps: float) -> Horizon:
        memory = max(6 * self.stretch * self.chains.relaxation, 2e4 / self.chains.simulator.cost)
        return Horizon(2, math.ceil(memory))

    @property
    def least_steps(self) -> float:
        return 24 * self.horizon(0).steps

    def source(self, point: Point, order: Order, basis: np.ndarray | None) -> Source:
        signs = orthogonal(len(self.names))
        ups, downs, steps = placement.around(self.problem, point, self.names, signs, order.widths)
        scores = 2 * steps / np.square(steps).mean(axis=0)
        return partial(
            _jittered, self.chains.simulator, [*ups, *downs], np.vstack([scores, -scores]), self.chains.matrix, basis
        )


def _jittered(
    simulator: Simulator,
    settings: list[Any],
    scores: np.ndarray,
    matrix: Any,
    basis: np.ndarray | None,
    state: Any,
    seed: int,
    blocks: int,
    length: int,
    parts: int,
) -> tuple[Stretch, Any]:
    random = np.random.default_rng(seed)
    picks, totals = random.integers(len(settings), size=blocks), np.empty((blocks, matrix.shape[1]))
    for block, (pick, own_seed) in enumerate(zip(picks, random.integers(2**62, size=blocks).tolist(), strict=True)):
        totals[block], state = run_totals(simulator, settings[pick], state, own_seed, 0, 1, length, matrix)
    return Stretch(totals, _combined(totals, basis), scores[picks], 0.0, blocks * length), state
