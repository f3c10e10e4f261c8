"""The projected Robbins–Monro iteration, with automatic gains and a stopping rule.

    u ← Π(u − a·H⁻¹·g)

H is the learnt curvature, Π the projection in its metric, and the gain a follows from the share of the effort that
went into g. Whenever the iterate leaves the region in which H was measured, the gain returns to 1 and H is
measured anew. So the search travels by Newton steps within a trust region, and averages once it has arrived.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sa_opt.measurement import Measurement, OutOfEffort
from sa_opt.optimizers.curvature import Curvature
from sa_opt.optimizers.pool import Pool
from sa_opt.optimizers.protocol import Impassable, Oracle
from sa_opt.optimizers.steps import Step, best_step
from sa_opt.optimizers.verdict import Verdict, constraints_at, judge, lagrangian, step_noise

_GROWTH = 0.25
"""Each measurement adds this share to the effort already pooled."""
_MOST_SETBACKS, _MOST_STALLS = 12, 8


class Rule(Protocol):
    """What sets one optimizer apart from another."""

    def automatic_gain(self, share: float) -> float: ...

    def answer(self, iterates: np.ndarray, efforts: np.ndarray) -> np.ndarray: ...


class Infeasible(Exception):
    """The measured constraints are clearly broken, and no step mends them."""


class Departure(NamedTuple):
    """Where the last long step began."""

    point: np.ndarray
    measurement: Measurement
    step: Step


@dataclass(eq=False)
class Descent:
    """`run` returns once the gap is within `tolerance`. However it ends, `verdict` holds the best answer so far."""

    oracle: Oracle
    rule: Rule
    u: np.ndarray
    tolerance: float
    report: Callable[[Verdict], None] = lambda verdict: None

    def __post_init__(self) -> None:
        self.verdict: Verdict | None = None
        self.curvature = Curvature(len(self.u))
        self.widths = np.full(len(self.u), 0.01)
        self._radius = 0.25
        self._boost = 1.0
        """The effort of a first measurement, in multiples of the least."""
        self._probed = 0.0
        self._anchor = self.u
        self._departure: Departure | None = None
        self._moves = self._setbacks = self._stalls = 0
        self._least_violation = math.inf

    def run(self) -> None:
        while True:
            try:
                if self._stay():
                    return
            except Impassable as barrier:
                self._setbacks += 1
                if barrier.final or self._setbacks > _MOST_SETBACKS:
                    raise
                self._radius /= 2
                self.curvature.reach = self.curvature.reach / 2
                self.u = (self.u + self._departure.point) / 2 if self._departure else self.u

    def _measure(self, u: np.ndarray, effort: float) -> tuple[Measurement, float]:
        effort = min(effort, 0.95 * self.oracle.left)
        if effort < self.oracle.least:
            raise OutOfEffort
        return self.oracle.measure([u], effort, self.widths)[0], effort

    def _arrive(self) -> tuple[Measurement, float]:
        """Measure at a new place. If the step to it made things clearly worse, take a part of it back."""
        for _ in range(3):
            self.oracle.arrive(self.u)
            measured, effort = self._measure(self.u, self._boost * self.oracle.least)
            if not self._departure or len(measured.values) > 1:
                break
            origin, before, _ = self._departure
            errors = np.linalg.norm(measured.value_noise) + np.linalg.norm(before.value_noise)
            if not measured.values[0] - before.values[0] > 4 * errors + 10 * self.tolerance * before.scale:
                break
            self._radius = np.abs(self.u - origin).max() / 3
            self.u = self.oracle.toward(origin, (self.u - origin) / 3)
        else:
            return self._measure(self.u, effort)
        return measured, effort

    def _adapt_radius(self, measured: Measurement) -> None:
        """Shrink the trust region after a step past the least along its line; widen it after one that fell short."""
        if not self._departure:
            return
        origin, before, step = self._departure
        move = self.u - origin
        weights = np.append(1, step.multipliers[: len(before.values) - 1])
        if not step.feasible:
            weights = np.append(0, np.where(self.oracle.equations, np.sign(before.values[1:]), before.values[1:] > 0))
        then, now = weights @ before.slopes @ move, weights @ measured.slopes @ move
        crossed = np.any(
            (before.values[1:] * measured.values[1:] < 0) & (abs(measured.values[1:]) > abs(before.values[1:]))
        )
        length = np.abs(move).max()
        if crossed or (
            now - 2 * np.linalg.norm(weights @ measured.slope_noise @ move) > 0.6 * abs(then)
            and not step.multipliers.any()
        ):
            self._radius = max(length / 2, 1e-12)
        elif length > 0.9 * self._radius:
            self._radius = min(2 * self._radius, 0.5)

    def _step(self, measured: Measurement, gain: float) -> Step:
        low, high = np.maximum(-self.u, -self._radius), np.minimum(1 - self.u, self._radius)
        hessian = self.curvature.firm
        if not self.curvature.known:
            hessian = hessian * (np.abs(measured.slopes[0]).max() + self.tolerance * measured.scale)
        constraints = constraints_at(self.oracle, self.u, measured, gain)
        step = best_step(hessian, gain * measured.slopes[0], low, high, constraints, len(self.oracle.equations))
        return step._replace(multipliers=step.multipliers / gain)

    def _stay(self) -> bool:
        """Iterate near `u` until the answer is good enough (True), or the iterate has moved on (False)."""
        measured, effort = self._arrive()
        self._adapt_radius(measured)
        self.probe(self.u, measured, effort, effort, self._step(measured, 1.0).multipliers)
        pool = Pool()
        while True:
            step = self._step(measured, self.rule.automatic_gain(effort / (pool.spent + effort)))
            origin, self.u = self.u, self.oracle.toward(self.u, step.move)
            pool.add(origin, measured, effort, self.u)
            centre, pooled = pool.mean()
            answer = self.rule.answer(np.array(pool.iterates), np.array(pool.efforts))
            self.verdict = verdict = judge(self.oracle, self.curvature.soft, centre, pooled, answer)
            moved_on = self.curvature.distance(self.u - self._anchor) > 1
            if moved_on:  # The model reaches no further than the iterate.
                self.verdict = verdict = verdict._replace(answer=self.u, gap=max(verdict.gap, self._allowed(pooled)))
            self.report(verdict)
            self._watch_violation(pooled, step)
            if moved_on:
                self._depart(Departure(origin, measured, step), effort)
                return False
            if np.abs(step.move).max() > 0.9 * self._radius:
                self._radius = min(1.5 * self._radius, 0.5)
            if self._is_done(pool, centre, verdict):
                return True
            if self.oracle.review(centre, pool.spent, self.widths, verdict.multipliers):
                self._departure, self._boost, self.u = None, 1.0, verdict.answer
                return False
            measured, effort = self._measure(self.u, max(effort, _GROWTH * pool.spent))

    def _allowed(self, measured: Measurement) -> float:
        return self.tolerance * measured.scale

    def _is_done(self, pool: Pool, centre: np.ndarray, verdict: Verdict) -> bool:
        """Apply the stopping rule, but first measure the curvature again if it is in doubt."""
        pooled, effort = verdict.measurement, max(pool.spent / 2, self._probed)
        noise = lagrangian(pooled.slope_noise, verdict.multipliers) * math.sqrt(pool.spent / effort)
        close = verdict.gap < self._allowed(pooled) and len(pool) >= 3
        rough = self.curvature.doubt > 0.2 and pool.spent > (3 if close else 8) * self._probed
        if (close or len(pool) % 4 == 0) and self.curvature.overreached(noise, pooled.scale, self.tolerance):
            rough = True
        if rough and self.oracle.left > 3 * effort:
            self.probe(centre, pooled, pool.spent, effort, verdict.multipliers)
            return False
        return close

    def _depart(self, departure: Departure, effort: float) -> None:
        """A step that was mostly noise calls for more effort next time. A slow rise ends any cycle."""
        origin, measured, step = self._departure = departure
        rows, hessian = constraints_at(self.oracle, origin, measured).slopes, self.curvature.firm
        pinned = (self.u <= 0) | (self.u >= 1)
        noise = step_noise(hessian, step, measured, rows, step.multipliers != 0, pinned)
        signal, chance = step.move @ hessian @ step.move, np.einsum("bi,bi->", noise @ hessian, noise)
        if not step.feasible:
            signal, chance = np.square(measured.values[1:]).max(initial=1), np.square(measured.value_noise[:, 1:]).sum()
        factor = 2.0 if signal < 3 * chance else 0.5 if signal > 30 * chance else 1.0
        self._moves += 1
        self._boost = max(factor * effort / self.oracle.least, 1.05 ** max(self._moves - 10, 0))

    def _watch_violation(self, measured: Measurement, step: Step) -> None:
        values, errors = measured.values[1:], np.linalg.norm(measured.value_noise[:, 1:], axis=0)
        violations = np.where(self.oracle.equations, np.abs(values), values)
        if step.feasible or not np.any(violations > 4 * errors):
            self._stalls = 0
            return
        total = float(np.maximum(violations, 0).sum())
        self._stalls = 0 if total < 0.98 * self._least_violation else self._stalls + 1
        self._least_violation = min(total, self._least_violation)
        if self._stalls > _MOST_STALLS:
            raise Infeasible

    def probe(
        self, u: np.ndarray, measured: Measurement, behind: float, effort: float, multipliers: np.ndarray
    ) -> None:
        """Learn the curvature at `u` with about `effort`. `measured` is from there, and had the effort `behind`."""
        oracle, curvature = self.oracle, self.curvature
        signs = curvature.signs()
        each = max(effort / (2 * len(signs)), oracle.least)
        noise = lagrangian(measured.slope_noise, multipliers) * math.sqrt(behind / (2 * len(signs) * each))
        curvature.axes, curvature.reach = curvature.wanted(noise, measured.scale, self.tolerance)
        for _ in range(60):
            ends = [
                oracle.project(u + side * move)
                for move in signs * curvature.reach @ curvature.axes.T
                for side in (1, -1)
            ]
            if all(end is not None and oracle.is_safe(u, end, 0.7) for end in ends):
                break
            curvature.reach = np.minimum(curvature.reach, 0.7 * curvature.reach.max())
        else:  # At the very edge of what is valid, the probes can only be one-sided.
            curvature.reach = np.full(len(u), 0.01)
            ends = [
                oracle.toward(u, side * move) for move in signs * curvature.reach @ curvature.axes.T for side in (1, -1)
            ]
        points = np.array(ends)
        found, count = oracle.measure(list(points), each, self.widths), len(oracle.equations)
        slopes = [
            lagrangian(m.slopes, multipliers) + multipliers[count:] @ oracle.exact(p).slopes
            for m, p in zip(found, points, strict=True)
        ]
        noises = np.array([lagrangian(m.slope_noise, multipliers) for m in found])
        pushed = ((u <= 0) & (measured.slopes[0] > 0)) | ((u >= 1) & (measured.slopes[0] < 0))
        binding = np.vstack([constraints_at(oracle, u, measured).slopes[multipliers != 0], np.eye(len(u))[pushed]])
        differences = (array[0::2] - array[1::2] for array in (points, np.array(slopes), noises))
        moves, changes, noise = differences
        curvature.learn(moves, changes, noise, binding, 4 * self._allowed(measured))
        self._anchor, self._probed = u, len(points) * each
        rise = 1.5 * self._allowed(measured) / math.sqrt(len(u))
        self.widths = np.minimum(np.sqrt(2 * rise / np.diag(curvature.soft)), np.minimum(0.04, 2 * self.widths))
