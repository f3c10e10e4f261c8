"""SimOpt's ASTRO-DF and Adam, on a SimOpt problem that has the case's objective and no gradient."""

import math
from typing import ClassVar

from mrg32k3a.rust import MRG32k3a
from pydantic import BaseModel
from simopt.base import ConstraintType, Model, Objective, Problem, RepResult, Solver, VariableType
from simopt.solvers.adam import ADAM
from simopt.solvers.astrodf import ASTRODF

from benchmarks.peers.task import Task


class _ModelConfig(BaseModel):
    """The model has no factors but the decision itself."""


class _ProblemConfig(BaseModel):
    initial_solution: tuple[float, ...]
    budget: int = 10**9  # The clock ends the run.


def _point(task: Task, unit: tuple[float, ...]) -> dict[str, float]:
    """Mirror anything outside the unit box back into it."""
    return task.point(1 - abs(1 - abs(share)) for share in unit)


class _Model(Model):
    config_class = _ModelConfig
    n_rngs = 1
    n_responses = 1
    task: Task

    def before_replicate(self, rng_list: list[MRG32k3a]) -> None:
        """Seed NumPy from SimOpt's stream, which keeps its common random numbers and draws faster."""
        self.seed = math.floor(rng_list[0].random() * 2**32)

    def replicate(self) -> tuple[dict, dict]:
        return {"cost": self.task.cost(_point(self.task, self.factors["unit"]), self.seed)}, {}


class _Problem(Problem):
    class_name_abbr = "CASE"
    config_class = _ProblemConfig
    model_class = _Model
    constraint_type = ConstraintType.BOX
    variable_type = VariableType.CONTINUOUS
    gradient_available = False
    n_objectives = 1
    n_stochastic_constraints = 0
    minmax = (-1,)
    model_default_factors: ClassVar[dict] = {}
    model_decision_factors: ClassVar[set[str]] = {"unit"}

    def __init__(self, task: Task, solver: Solver, margin: float) -> None:
        super().__init__(fixed_factors={"initial_solution": (0.5,) * len(task.case.bounds)})
        self.task = self.model.task = task
        self.solver = solver
        self.margin = margin

    @property
    def dim(self) -> int:
        return len(self.task.case.bounds)

    @property
    def lower_bounds(self) -> tuple[float, ...]:
        return (-self.margin,) * self.dim

    @property
    def upper_bounds(self) -> tuple[float, ...]:
        return (1 + self.margin,) * self.dim

    def vector_to_factor_dict(self, vector: tuple) -> dict:
        return {"unit": vector}

    def factor_dict_to_vector(self, factor_dict: dict) -> tuple:
        return factor_dict["unit"]

    def get_random_solution(self, rand_sol_rng: MRG32k3a) -> tuple:
        return tuple(rand_sol_rng.random() for _ in range(self.dim))

    def replicate(self, x: tuple, /) -> RepResult:
        """Solvers have no callback, so their latest recommendation is read before each replication."""
        if self.solver.recommended_solns:
            self.task.recorder.recommend(_point(self.task, self.solver.recommended_solns[-1].x))
        responses, _ = self.model.replicate()
        return RepResult([Objective(stochastic=responses["cost"])])


def _solve(task: Task, seed: int, solver: Solver, margin: float = 0.0) -> None:
    streams = [MRG32k3a(s_ss_sss_index=[seed, index, 0]) for index in range(4)]
    solver.attach_rngs(streams[:3])
    solver.solution_progenitor_rngs = streams[3:]
    solver.run(_Problem(task, solver, margin))


def astro_df(task: Task, seed: int, common: bool, replications: int) -> None:
    """The trust-region method, from the centre. `replications` is its least sample size."""
    _solve(task, seed, ASTRODF(fixed_factors={"crn_across_solns": common, "lambda_min": replications}))


def adam(task: Task, seed: int, common: bool, replications: int, step: float) -> None:
    """Adam on finite differences, from the centre. SimOpt uses `step` for the differences too.

    In SimOpt 1.2.4 the differences raise ValueError when some coordinates, but not all, are on a bound.
    With several parameters Adam therefore gets a wider box, on which the cost is mirrored.
    """
    solver = ADAM(fixed_factors={"crn_across_solns": common, "r": replications, "alpha": step})
    _solve(task, seed, solver, margin=1.0 if len(task.case.bounds) > 1 else 0.0)
