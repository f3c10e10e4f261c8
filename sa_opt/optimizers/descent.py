"""The projected Robbins–Monro iteration, with automatic gains and a stopping rule.

    u ← Π(u − a·H⁻¹·g)

H is the learnt curvature, Π the projection in its metric, and the gain a follows from the share of the effort that
went into g. Whenever a clear signal takes the iterate out of the region in which H was measured, the gain returns
to 1 and H is measured anew. So the search travels by Newton steps, and averages once it has arrived.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sa_opt.measurement import Measurement, OutOfEffort
from sa_opt.optimizers import trust
from sa_opt.optimizers.curvature import at_least
from sa_opt.optimizers.pool import Entry, Pool
from sa_opt.optimizers.probing import Prober
from sa_opt.optimizers.protocol import Impassable, Oracle
from sa_opt.optimizers.steps import Step, best_step
from sa_opt.optimizers.trust import Departure
from sa_opt.optimizers.verdict import NEARBY, Verdict, constraints_at, judge, lagrangian, step_noise

_GROWTH = 0.3
"""Each measurement adds this share to the effort already pooled."""
_CLEAR = 1.8
"""How many times its own noise, squared, a step must be to leave the region that was probed."""
_MOST_SETBACKS, _MOST_STALLS = 12, 8


class Rule(Protocol):
    """What sets one optimizer apart from another."""

    def automatic_gain(self, share: float) -> float: ...

    def answer(self, iterates: np.ndarray, efforts: np.ndarray) -> np.ndarray: ...


class Infeasible(Exception):
    """The measured constraints are clearly broken, and no step mends them."""


@dataclass(eq=False)
class Descent:
    """`run` returns once the gap is within `tolerance`. However it ends, `verdict` holds the best answer so far."""

    oracle: Oracle
    rule: Rule
    u: np.ndarray
    tolerance: float
    report: Callable[[Verdict], None]

    def __post_init__(self) -> None:
        self.verdict: Verdict | None = None
        self.prober = Prober(self.oracle, self.u, self.tolerance)
        self._radius = trust.FIRST_RADIUS
        self._first_effort = 0.0
        self._departure: Departure | None = None
        self._moves = self._setbacks = self._stalls = 0
        self._least_violation, self._spent = math.inf, 0.0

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
                self.prober.curvature.reach = self.prober.curvature.reach / 2
                self.u = (self.u + self._departure.point) / 2 if self._departure else self.u

    def _stay(self) -> bool:
        """Iterate near `u` until the answer is good enough (True), or the iterate has moved on (False)."""
        oracle, prober, pool = self.oracle, self.prober, Pool()
        measured, effort = self._arrive()
        multipliers = self._step(measured, 1.0).multipliers
        self._announce(Verdict.unsettled(self.u, measured, multipliers))
        prober.probe(self.u, measured, multipliers, effort, effort)
        widths = prober.widths
        while True:
            step = self._step(measured, self.rule.automatic_gain(effort / (pool.spent + effort)))
            scatter = self._scatter(self.u, measured, step)
            origin, self.u = self.u, oracle.toward(self.u, step.move)
            pool.add(
                Entry(origin, measured, effort, self.u, scatter), prober.curvature.soft, self.tolerance * measured.scale
            )
            centre, pooled = pool.mean()
            self._watch_violation(pooled, step)
            if not prober.covers(self.u):
                if self._departs(centre, pooled, pool):
                    return False
                self.u = prober.nearest_covered(self.u)
                pool.entries[-1] = pool.entries[-1]._replace(iterate=self.u)
            answer = self.rule.answer(*pool.iterates())
            verdict = self._judge(centre, pooled, answer)
            if self._is_done(pool, centre, verdict):
                return True
            if oracle.review(centre, pool.spent, prober.widths, verdict.multipliers):
                self._departure, self._first_effort, self.u = None, 0.0, answer
                return False
            effort = max(effort, _GROWTH * pool.spent)
            if np.any((prober.widths < 0.6 * widths) & oracle.smoothed):  # The pool is of a smoother objective.
                pool, widths = Pool(), prober.widths
            last = Departure(origin, measured, step)
            measured, effort = self._measure(self.u, effort)
            self._radius = trust.next_radius(self._radius, last, self.u, measured, oracle.equations)

    def _judge(self, centre: np.ndarray, pooled: Measurement, answer: np.ndarray) -> Verdict:
        """Where the objective is flat, ruling out a gain anywhere in the box can take for ever. So once the oracle's
        patience is spent, only a gain nearby has to be ruled out, and the verdict says so."""
        hessian, allowed = self.prober.curvature.soft, self.tolerance * pooled.scale
        verdict = judge(self.oracle, hessian, centre, pooled, answer, self.tolerance)
        if verdict.gap >= allowed and self._spent > self.oracle.patience:
            floor = 2 * allowed / (math.sqrt(len(answer)) * NEARBY**2)
            local = judge(self.oracle, at_least(hessian, floor), centre, pooled, answer, self.tolerance)
            verdict = local._replace(low=verdict.low, high=verdict.high, local=True) if local.gap < allowed else verdict
        if not self.prober.covers(verdict.answer):
            verdict = Verdict.unsettled(answer, pooled, verdict.multipliers)
        self._announce(verdict)
        return verdict

    def _scatter(self, u: np.ndarray, measured: Measurement, step: Step) -> float:
        rows, hessian = constraints_at(self.oracle, u, measured).slopes, self.prober.curvature.firm
        noise = step_noise(hessian, step, measured, rows, step.multipliers != 0, step.bound_multipliers != 0)
        return float(np.einsum("bi,bi->", noise @ hessian, noise))

    def _announce(self, verdict: Verdict) -> None:
        self.verdict = verdict
        self.report(verdict)

    def _measure(self, u: np.ndarray, effort: float) -> tuple[Measurement, float]:
        wanted = max(effort, self.oracle.least)
        effort = min(wanted, 0.95 * self.oracle.left)
        if effort < max(self.oracle.least, wanted / 3):  # A step on so little could only spoil the answer.
            raise OutOfEffort
        self._spent += effort
        return self.oracle.measure([u], effort, self.prober.widths)[0], effort

    def _arrive(self) -> tuple[Measurement, float]:
        """Measure at a new place. If the step to it made the objective clearly worse, take a part of it back."""
        for retreats in range(3):
            self.oracle.arrive(self.u)
            measured, effort = self._measure(self.u, self._first_effort)
            if not self._departure:
                break
            origin, before, _ = self._departure
            errors = np.linalg.norm(measured.value_noise) + np.linalg.norm(before.value_noise)
            worse = measured.values[0] - before.values[0] > 3 * errors + 4 * self.tolerance * before.scale
            if not worse or len(measured.values) > 1 or retreats == 2:
                self._radius = trust.next_radius(self._radius, self._departure, self.u, measured, self.oracle.equations)
                break
            self._radius = float(np.abs(self.u - origin).max()) / 2.5
            self.u = self.oracle.toward(origin, (self.u - origin) / 2.5)
        return measured, effort

    def _hessian(self, measured: Measurement, gain: float) -> np.ndarray:
        curvature = self.prober.curvature
        if not curvature.known:
            return curvature.firm * (np.abs(measured.slopes[0]).max() + self.tolerance * measured.scale)
        multipliers = self.verdict.multipliers if self.verdict else np.zeros(len(self.oracle.equations))
        return (curvature.firm + 2 * curvature.soft) / 3 + gain * trust.damping(
            lagrangian(measured.slope_noise, multipliers)
        )

    def _step(self, measured: Measurement, gain: float) -> Step:
        return self._step_from(self.u, measured, self._hessian(measured, gain), gain, self._radius)

    def _step_from(self, u: np.ndarray, measured: Measurement, hessian: np.ndarray, gain: float, radius: float) -> Step:
        constraints, soft = constraints_at(self.oracle, u, measured, gain), len(self.oracle.equations)
        low, high = np.maximum(-u, -radius), np.minimum(1 - u, radius)
        step = best_step(hessian, gain * measured.slopes[0], low, high, constraints, soft)
        return step._replace(multipliers=step.multipliers / gain)

    def _is_done(self, pool: Pool, centre: np.ndarray, verdict: Verdict) -> bool:
        """Apply the stopping rule, but first measure the curvature again if it is in doubt."""
        prober, pooled = self.prober, verdict.measurement
        close = verdict.gap < self.tolerance * pooled.scale and len(pool.entries) >= 3
        effort = max(pool.spent / 2, prober.spent)
        doubtful = prober.curvature.doubt > 0.2 and pool.spent > (3 if close else 8) * prober.spent
        if close or pool.additions % 4 == 0:
            doubtful |= prober.overreached(pooled, verdict.multipliers, pool.spent, effort)
        if doubtful and self.oracle.left > 3 * effort:
            prober.probe(centre, pooled, verdict.multipliers, pool.spent, effort)
            return False
        return close

    def _departs(self, centre: np.ndarray, pooled: Measurement, pool: Pool) -> bool:
        """Move on, unless the pool's noise alone explains its step. The weaker that was, the more effort next time."""
        hessian, effort = self.prober.curvature.firm, sum(entry.effort for entry in pool.entries)
        step = self._step_from(centre, pooled, self._hessian(pooled, 1.0), 1.0, self._radius)
        if step.feasible:
            free = self._step_from(centre, pooled, hessian, 1.0, 1.0)
            signal, chance = free.move @ hessian @ free.move, self._scatter(centre, pooled, step)
            if signal < chance * max(1 + 2 / math.sqrt(len(centre)), _CLEAR):
                return False
        else:
            signal, chance = np.square(pooled.values[1:]).sum(), np.square(pooled.value_noise[:, 1:]).sum()
        self._departure, self.u = Departure(centre, pooled, step), self.oracle.toward(centre, step.move)
        self._moves += 1  # A slow rise in effort ends any cycle.
        factor = 1.5 if signal < 4 * chance else 0.5 if signal > 40 * chance else 1.0
        self._first_effort = max(factor * effort, 1.05 ** max(self._moves - 10, 0) * self.oracle.least)
        unseen = pooled._replace(values=np.full_like(pooled.values, np.nan))
        self._announce(Verdict.unsettled(self.u, unseen, step.multipliers))
        return True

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
