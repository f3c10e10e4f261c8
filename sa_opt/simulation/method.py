"""A method is an estimator together with the way its data are simulated, for one group of parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sa_opt.errors import InputError
from sa_opt.estimators import Estimator, Samples
from sa_opt.models.base import Point
from sa_opt.problem import Problem
from sa_opt.simulation.chains import Chains


@dataclass(frozen=True)
class Order:
    """What to measure at each point. All points of one order share their random numbers."""

    steps: float
    batches: int
    seeds: Sequence[int]
    widths: Mapping[str, float]
    """How far to move each parameter that is measured by moving it."""


class Reading(NamedTuple):
    """One method's batches at one point."""

    totals: np.ndarray | None
    """Batches × (time and the goals' totals), where the method saw them at the point itself."""
    slopes: np.ndarray
    """Batches × horizons × rewards × the method's parameters. The horizons grow."""
    basis: np.ndarray | None = None
    """Totals × rewards, unless each total is a reward of its own."""
    nearby: np.ndarray | None = None
    """As `totals`, from runs beside the point."""
    extra_steps: int = 0
    """Steps taken beyond those planned, where their number is random."""


class Plan(NamedTuple):
    tasks: list[Callable[[], Any]]
    steps: int
    collect: Callable[[list[Any]], tuple[Reading, list[Any]]]
    """From the tasks' outcomes to the reading and the chains' last states."""


class Method(ABC):
    def __init__(self, problem: Problem, estimator: Estimator, names: Sequence[str], chains: Chains) -> None:
        self.problem, self.estimator, self.names, self.chains = problem, estimator, list(names), chains
        position = {name: number for number, name in enumerate(problem.parameters)}
        self.columns = [position[name] for name in names]
        self.stretch = 1
        """By how much the horizon has proved too short."""

    moves_parameters = False
    """Whether it sees the cost only as smoothed over `Order.widths`."""

    @property
    def cost(self) -> float:
        return self.chains.simulator.cost

    @property
    @abstractmethod
    def least_steps(self) -> float:
        """The shortest run that is of any use."""

    def after_settling(self, setting: Any, spare: float) -> None:  # noqa: B027
        """The chains have moved to a new point. The run is long enough to spend `spare` steps on preparing."""

    @abstractmethod
    def plan(self, point: Point, order: Order) -> Plan: ...


def samples_of(estimator: Estimator, data: Any, shape: tuple[int, ...]) -> Samples:
    """Call an estimator, which may be a user's, and check what it returns."""
    try:
        samples = np.asarray(estimator(data), dtype=float)
    except Exception as error:
        raise InputError(f"estimator '{estimator.name}' raised {error!r}") from error
    if samples.shape != shape:
        wanted = f"{shape}: replications, rewards, parameters"
        raise InputError(f"estimator '{estimator.name}' returned the shape {samples.shape}, not {wanted}")
    return samples
