"""What chains with named state variables share: their scope, and the metric `mean(...)`."""

import graphlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sa_opt.errors import InputError, located
from sa_opt.expressions import Call, Expr, Name, Scope, Source, parse, partials, stepwise_names
from sa_opt.models.base import TIME, Point, Ratio, Role, Simulator
from sa_opt.models.sampling.domains import HUGE


def with_variables(scope: Scope, names: Iterable[str], place: str) -> Scope:
    with located(place):
        for name in names:
            scope = scope.defining(name)
    return scope


def with_definitions(scope: Scope, definitions: Mapping[str, Source]) -> Scope:
    """Definitions may use each other in any order, but not in a circle."""
    graph = {}
    for name, source in definitions.items():
        with located(f"model.define.{name}"):
            graph[name] = sorted(parse(str(source)).names.intersection(definitions))
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as circle:
        raise InputError(f"model.define: the definitions form a circle: {' -> '.join(circle.args[1])}") from None
    for name in order:
        with located(f"model.define.{name}"):
            scope = scope.defining(name, scope.bind(definitions[name]))
    return scope


def _refuse_mean(node: Name | Call, slot: int | None) -> None:
    if isinstance(node, Call) and node.name == "mean":
        raise InputError(f"{node.text} cannot be inside another mean; for a variance, write mean(x**2) - mean(x)**2")


def execute(source: str, function: str, **known: Any) -> Any:
    """The function that generated `source` defines."""
    namespace = {"__name__": __name__, "np": np, **known}
    exec(source, namespace)
    return namespace[function]


class VariableSimulator(Simulator):
    """Counter 1 + k is the integral over time of `rewards[k]`."""

    def __init__(self, scope: Scope, variables: Sequence[str], inner: Scope) -> None:
        super().__init__(scope)
        self.variables, self.inner = list(variables), inner
        self.rewards: list[Expr] = []
        self._metrics = {f"mean({name})": self._add_reward(Name(name)) for name in variables}

    def _add_reward(self, node: Expr) -> Ratio:
        self.rewards.append(node)
        counter = len(self.rewards)
        for name, slope in partials(node, frozenset(self.parameters)).items():
            self.rewards.append(slope)
            self.reward_slopes.append((counter, self.parameters.index(name), len(self.rewards)))
        return Ratio(counter)

    def depend_on(self, node: Expr, place: str) -> None:
        self.used |= node.names.intersection(self.parameters)
        self.mark(stepwise_names(node), Role.STEPWISE, place)

    @property
    def width(self) -> int:
        return 1 + len(self.rewards)

    def standard_metrics(self) -> Mapping[str, Ratio]:
        return self._metrics

    def metric(self, node: Name | Call, scope: Scope) -> Ratio | None:
        if isinstance(node, Name):
            meaning = self.inner.known.get(node.name)
            if meaning and node.name not in scope.known:
                raise InputError(f"'{node.name}' belongs to the model's state; its long-run value is mean({node.name})")
            return None
        if node.name != "mean":
            return None
        if len(node.args) != 1 or node.keywords:
            raise InputError(f"mean takes one expression, not {node.text}")
        if node.text in self._metrics:
            return self._metrics[node.text]
        reward = replace(self.inner, metrics=_refuse_mean).numeric(node.args[0], node.text)
        self.depend_on(reward, node.text)
        return self._add_reward(reward)

    def sizes(self) -> Sequence[Sequence[int]]:
        counters = range(1, 1 + len(self.variables))
        return [counters[first::40] for first in range(min(len(counters), 40))]

    def readers(self) -> dict[str, str]:
        """Code that reads each variable and parameter, in a generated function."""
        state = {name: f"x[{position}]" for position, name in enumerate(self.variables)}
        return state | {name: f"theta[{position}]" for position, name in enumerate(self.parameters)}

    def theta(self, point: Point) -> np.ndarray:
        return np.array([point[name] for name in self.parameters], dtype=float)

    def spoken(self, state: np.ndarray) -> str:
        shown = np.sort(np.argsort(-np.abs(state), kind="stable")[:8])
        return ", ".join(f"{self.variables[position]} = {state[position]:.10g}" for position in shown)

    def check_rewards(self, rows: np.ndarray) -> None:
        if not np.abs(rows[:, 1:]).max() <= HUGE * rows[:, TIME].max():
            raise InputError(f"an expression in mean(...) is NaN, infinite or over {HUGE:g} in a state that is visited")
