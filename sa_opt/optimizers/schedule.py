"""The textbook iteration x ← Π(x − aₖ·g), for users who bring their own gains."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sa_opt.errors import InputError
from sa_opt.measurement import OutOfEffort
from sa_opt.optimizers.descent import Descent
from sa_opt.optimizers.verdict import Verdict, judge

Gains = Callable[[int], float | np.ndarray]


@dataclass(eq=False)
class ScheduledDescent(Descent):
    """The answer is judged on fresh measurements each time the iterations have doubled, or only after `iterations`."""

    gains: Gains = lambda k: 1 / k
    iterations: int | None = None

    def run(self) -> None:
        oracle, iterates, checkpoint = self.oracle, [], self.iterations or 32
        if len(oracle.equations):
            raise InputError("a gain schedule cannot follow constraints on metrics; leave the gains automatic")
        oracle.arrive(self.u)
        arrived = self.u
        for k in itertools.count(1):
            (measured,) = oracle.measure([self.u], oracle.single, self.prober.widths)
            x = oracle.space.to_real(self.u) - self._gain(k) * measured.slopes[0] / oracle.space.stretch(self.u)
            self.u = oracle.toward(self.u, oracle.space.to_unit(x) - self.u)
            iterates.append(self.u)
            if np.abs(self.u - arrived).max() > 0.05:
                oracle.arrive(arrived := self.u)
            if k == checkpoint or k < 100 or k % (10 ** int(math.log10(k)) // 10) == 0:
                later = np.array(iterates[k // 2 :])
                answer = self.rule.answer(later, np.ones(len(later)))
                self.verdict = Verdict.unsettled(answer, measured, np.zeros(0))
                done = k == checkpoint and self._check(answer, len(later) * oracle.single)
                self.report(self.verdict)
                if done:
                    return
            if k == self.iterations:
                raise OutOfEffort("its iterations ran out. Raise them or the gain, or leave the gains automatic")
            checkpoint *= 2 if k == checkpoint else 1

    def _gain(self, k: int) -> np.ndarray:
        gain = np.asarray(self.gains(k), dtype=float)
        if gain.shape not in ((), self.u.shape) or not np.all((gain >= 0) & np.isfinite(gain)):
            raise InputError(
                f"the gain must be one number of zero or more, or one for each parameter; gain({k}) is {gain}"
            )
        return gain

    def _check(self, answer: np.ndarray, effort: float) -> bool:
        measured, effort = self._measure(answer, max(effort, 4 * self.oracle.least))
        multipliers = np.zeros(len(self.oracle.exact(answer).values))
        self.prober.probe(answer, measured, multipliers, effort, effort / 2)
        verdict = judge(self.oracle, self.prober.curvature.soft, answer, measured, answer, self.tolerance)
        good = self.prober.covers(verdict.answer) and verdict.gap < self.tolerance * measured.scale
        if good or np.allclose(verdict.answer, answer):  # Otherwise the schedule's own answer stands.
            self.verdict = verdict
        return good
