"""The method for estimators that need pairs of runs on common random numbers."""

import math
from functools import partial
from typing import Any

import numpy as np

from sa_opt.designs import orthogonal
from sa_opt.estimators import Pairs
from sa_opt.models.base import Point
from sa_opt.simulation import placement
from sa_opt.simulation.chains import run_totals
from sa_opt.simulation.method import Method, Order, Plan, Reading, samples_of

_SHORTEST_RUN = 6
"""In warm-ups."""


class Paired(Method):
    """All parameters move at once: along orthogonal directions where each can have a run, and else along random ones."""

    moves_parameters = True

    @property
    def _run(self) -> float:
        return max(_SHORTEST_RUN * self.chains.warm_up, 1000)

    @property
    def least_steps(self) -> float:
        return 2 * self._run * min(len(self._directions()), 16)

    def _directions(self) -> np.ndarray:
        whole = self.problem.integers.intersection(self.names)
        return np.eye(len(self.names)) if whole else orthogonal(len(self.names))

    def plan(self, point: Point, order: Order) -> Plan:
        signs, chains = self._directions(), self.chains
        at_random = len(signs) > max(order.steps / (2 * self._run), order.batches) and signs.all()
        if at_random:
            each = max(int(order.steps / (2 * self._run * order.batches)), 1)
            random = np.random.default_rng(order.seeds[0])
            signs, repeats, parts = random.choice([-1.0, 1.0], (each * order.batches, len(self.names))), 1, 1
        else:
            affordable = int(order.steps / (2 * len(signs)) / max(40 * chains.warm_up, 2e5 / chains.simulator.cost))
            repeats = min(1 << max(affordable.bit_length() - 1, 0), order.batches)
            parts = order.batches // repeats
        ups, downs, steps = placement.around(self.problem, point, self.names, signs, order.widths)
        run = order.steps / (2 * len(signs) * repeats)
        warm_up = math.ceil(min(chains.warm_up * (3 if run > 30 * chains.warm_up else 1), run / 3))
        length = max(int((run - warm_up) / parts), 1)
        tasks: list[Any] = [
            partial(run_totals, chains.simulator, setting, state, seed + 2 * row, warm_up, parts, length, chains.matrix)
            for state, seed in zip(chains.first(repeats), order.seeds, strict=False)
            for row, pair in enumerate(zip(ups, downs, strict=True))
            for setting in pair
        ]

        def collect(outcomes: list[Any]) -> tuple[Reading, list[Any]]:
            runs = np.array([totals for totals, _ in outcomes]).reshape(repeats, len(signs), 2, parts, -1)
            means = runs.mean(axis=(0, 3), keepdims=True) if not at_random else runs
            rates = means[..., 1:] / means[..., :1]
            rates = (
                rates + (runs[..., 1:] - rates * runs[..., :1]) / means[..., :1]
            )  # Linear in each batch, so unbiased.
            shape = order.batches, -1
            rise = (rates[:, :, 0] - rates[:, :, 1]).swapaxes(1, 2).reshape(*shape, rates.shape[-1])
            step = np.broadcast_to(steps, (repeats * parts, *steps.shape)).reshape(*shape, len(self.names))
            slopes = samples_of(self.estimator, Pairs(rise, step), (order.batches, rise.shape[-1], len(self.names)))
            nearby = runs.sum(axis=2).swapaxes(1, 2).reshape(*shape, runs.shape[-1]).sum(axis=1)
            return Reading(None, slopes[:, None], nearby=nearby), [state for _, state in outcomes[:: 2 * len(signs)]]

        return Plan(tasks, len(tasks) * (warm_up + parts * length), collect)
