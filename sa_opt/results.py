"""What the public calls return. All figures keep the job's own sign, and all intervals are 95%."""

import os
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from sa_opt import storage

Status = Literal["converged", "budget", "infeasible", "unstable", "interrupted"]


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% confidence interval. What could not be measured is NaN."""

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __str__(self) -> str:
        from sa_opt.presentation.numbers import with_interval

        return with_interval(self.value, self.low, self.high)


@dataclass(frozen=True)
class ConstraintResult:
    text: str
    slack: Estimate
    """How far the constraint is from being broken. For an equation, the right side less the left."""
    shadow_price: float | None = None
    """The change in the best objective for each unit added to the right side, where it is known."""


@dataclass(frozen=True)
class Iteration:
    """The answer as it stood after so many steps. `objective` is the search's own rough figure, or NaN."""

    steps: int
    x: dict[str, int | float]
    intervals: dict[str, tuple[float, float]]
    objective: Estimate


@dataclass(frozen=True)
class Baseline:
    """The job's starting point, or else the middle of its bounds."""

    x: dict[str, int | float]
    objective: Estimate
    feasible: bool


@dataclass(frozen=True, repr=False)
class SlotTable:
    """The cycle of a model with slots. Every list has an entry for each slot."""

    starts: list[str]
    """When each slot begins, as a clock time where the unit of time is known."""
    plan: dict[str, list[float]]
    """The mean demand, then what is set against it, then any other parameters by slot."""
    metrics: dict[str, list[Estimate]]
    """Those that the job names come first. One that has no value in a slot is NaN there."""

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each slot to a .csv, .tsv or .xlsx file."""
        from sa_opt.presentation.slots import write

        write(self, path)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each slot, and three columns for each metric and its interval."""
        from sa_opt.presentation.frames import slots_frame

        return slots_frame(self)

    def __repr__(self) -> str:
        from sa_opt.presentation.sections import by_slot
        from sa_opt.presentation.text import plain_table

        return plain_table(by_slot(self))

    def _repr_html_(self) -> str:
        from sa_opt.presentation.sections import by_slot
        from sa_opt.presentation.text import html_table

        return html_table(by_slot(self))


@dataclass(frozen=True)
class Settings:
    """What is needed, beside the job, to repeat a run."""

    job: str
    sense: Literal["minimize", "maximize"]
    objective: str
    constants: dict[str, int | float | str | list[float]]
    options: dict[str, int | float | str]
    version: str


@dataclass(frozen=True, repr=False)
class Outcome:
    kind: ClassVar[str]

    steps: int
    warnings: list[str]
    settings: Settings

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON: NaN becomes None."""
        return storage.to_plain(self, self.kind)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each figure, by name, and its `value`, `low` and `high` as columns."""
        from sa_opt.presentation.frames import frame_of

        return frame_of(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON with a format version."""
        storage.save(self.to_dict(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        return storage.load(cls, cls.kind, path)

    def __repr__(self) -> str:
        from sa_opt.presentation.text import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from sa_opt.presentation.text import as_html

        return as_html(self)


@dataclass(frozen=True, repr=False)
class Evaluation(Outcome):
    """The objective, metrics and constraints at one point."""

    kind = "evaluation"

    x: dict[str, int | float]
    objective: Estimate
    metrics: dict[str, Estimate]
    constraints: list[ConstraintResult]
    by_slot: SlotTable | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Side:
    """One of the two points of a comparison, with its own values."""

    x: dict[str, int | float]
    objective: Estimate
    metrics: dict[str, Estimate]
    constraints: list[ConstraintResult]


@dataclass(frozen=True, repr=False)
class Comparison(Outcome):
    """Two points on common random numbers."""

    kind = "comparison"

    a: Side
    b: Side
    objective: Estimate
    metrics: dict[str, Estimate]


@dataclass(frozen=True, repr=False)
class Gradient(Outcome):
    """The slope of the whole objective in each parameter. For an integer, it is the change for one unit."""

    kind = "gradient"

    x: dict[str, int | float]
    gradient: dict[str, Estimate]
    estimator: str
    estimators: dict[str, str]
    """The one used for each parameter."""
    horizon: int | None


@dataclass(frozen=True, repr=False)
class Result(Evaluation):
    """The best point found. Its objective, metrics and slacks come from a fresh simulation."""

    kind = "result"

    status: Status
    message: str
    parameters: dict[str, Estimate]
    """For each parameter that followed a gradient, an interval for its best value."""
    gap: float | None
    """A 95% bound on how far the objective is from the best nearby, as a share of it."""
    estimator: str
    estimators: dict[str, str]
    optimizer: str
    baseline: Baseline | None
    history: list[Iteration]
