"""Users' own chains, as they describe them."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from sa_opt.expressions import Scope
from sa_opt.models.base import Model, Simulator
from sa_opt.schema import Formula, Spec, number_or_text


class Event(Spec):
    """One kind of jump of a continuous-time chain."""

    rate: Formula = Field(description="Its rate, in the state and the parameters.")
    change: dict[str, Formula] = Field(description="The whole number that it adds to each variable.")


class CTMC(Model):
    """A continuous-time Markov chain on whole numbers."""

    kind: Literal["ctmc"] = "ctmc"
    state: dict[str, Formula] = Field(min_length=1, description="The variables and their first values.")
    events: list[Event] = Field(min_length=1, description="The jumps.")
    define: dict[str, Formula] = Field({}, description="Named sub-expressions.")

    def bind(self, scope: Scope) -> Simulator:
        from sa_opt.models.custom.ctmc import CTMCSimulator

        return CTMCSimulator(self, scope)


class Chain(Model):
    """A chain that a Python function moves on, one step at a time.

    `update` names, as its arguments, the state variables, draws and constants that it needs, and returns the new
    state: a tuple in the order of `state`, or one number. It never sees a parameter. Parameters act through the
    draws alone, so their effect cannot escape the estimator.
    """

    kind: Literal["chain"] = "chain"
    state: dict[str, Formula] = Field(min_length=1, description="The variables and their first values.")
    draws: dict[str, Formula] = Field(description="Each step's distributions, in the state and the parameters.")
    update: Callable[..., Any] = Field(description="The function from state and draws to the next state.")
    duration: Formula = Field(1, description="How long a step lasts, in its first state and its draws.")
    define: dict[str, Formula] = Field({}, description="Named sub-expressions.")

    def bind(self, scope: Scope) -> Simulator:
        from sa_opt.models.custom.chain import ChainSimulator

        return ChainSimulator(self, scope)


def _matrix_or_function(value: Any) -> Any:
    if callable(value):
        return value
    try:
        return [[number_or_text(entry) for entry in ([] if isinstance(row, str) else row)] for row in value]
    except TypeError:
        raise ValueError("must be a list of rows, each a list of chances") from None


def _vector(value: Any) -> list[str | float]:
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        raise ValueError("must be a list with one value for each state")
    return [number_or_text(entry) for entry in value]


class FiniteChain(Model):
    """A discrete-time chain on the states 0, 1, ..., given by its transition matrix P(θ) and rewards f."""

    kind: Literal["finite"] = "finite"
    transitions: Annotated[Any, PlainValidator(_matrix_or_function)] = Field(
        description="Rows of chances, or a Python function of parameters and constants that returns the matrix."
    )
    rewards: dict[str, Annotated[list[str | float], PlainValidator(_vector)]] = Field(
        min_length=1, description="For each metric's name, its value in each state."
    )

    def bind(self, scope: Scope) -> Simulator:
        from sa_opt.models.custom.finite import FiniteSimulator

        return FiniteSimulator(self, scope)
