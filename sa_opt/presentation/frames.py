"""Results as pandas DataFrames. Only here is pandas imported, and only when one is asked for."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from sa_opt.errors import SaOptError
from sa_opt.results import Comparison, Estimate, Evaluation, Gradient, Outcome, Result, SlotTable, WithData

_ESTIMATE = ["value", "low", "high"]


def new_frame(rows: Sequence[Sequence[Any]], columns: Sequence[str]) -> Any:
    try:
        import pandas
    except ImportError:
        raise SaOptError("to_frame needs pandas, which `pip install pandas` provides; to_dict() does not") from None
    return pandas.DataFrame(rows, columns=columns)


def frame_of(outcome: Outcome) -> Any:
    if isinstance(outcome, Gradient):
        slopes = outcome.gradient.items()
        rows = [(name, outcome.x[name], *astuple(slope), outcome.estimators[name]) for name, slope in slopes]
        return new_frame(rows, ["parameter", "at", *_ESTIMATE, "estimator"]).set_index("parameter")
    if isinstance(outcome, Comparison):
        return _comparison(outcome)
    assert isinstance(outcome, Evaluation)
    intervals = outcome.parameters if isinstance(outcome, Result) else {}
    parts = {
        "parameter": [(name, intervals.get(name, Estimate(at, math.nan, math.nan))) for name, at in outcome.x.items()],
        "objective": [("objective", outcome.objective)],
        "slack": [(constraint.text, constraint.slack) for constraint in outcome.constraints],
        "metric": list(outcome.metrics.items()),
    }
    rows = [(name, kind, *astuple(estimate)) for kind, named in parts.items() for name, estimate in named]
    frame = new_frame(rows, ["name", "kind", *_ESTIMATE]).set_index("name")
    prices = {each.text: each.shadow_price for each in outcome.constraints if each.shadow_price is not None}
    frame = frame.assign(shadow_price=frame.index.map(prices)) if prices else frame
    return frame.assign(**_with_data(outcome.with_data, list(outcome.x))) if outcome.with_data else frame


def _with_data(found: WithData, parameters: Sequence[str]) -> dict[str, list[float]]:
    """Further columns, in the order of the rows."""
    estimates = [found.objective, *(each.slack for each in found.constraints), *found.metrics.values()]
    ends = [found.parameters.get(name, (math.nan, math.nan)) for name in parameters]
    ends += [(estimate.low, estimate.high) for estimate in estimates]
    chances = [math.nan if each.chance is None else each.chance for each in found.constraints]
    columns = {"low_with_data": [low for low, _ in ends], "high_with_data": [high for _, high in ends]}
    padded = [math.nan] * (len(parameters) + 1) + chances + [math.nan] * len(found.metrics)
    return columns | {"chance": padded} if chances else columns


def _comparison(outcome: Comparison) -> Any:
    a, b = outcome.a, outcome.b
    rows: list[Any] = [
        (name, "parameter", at, b.x[name], b.x[name] - at, math.nan, math.nan) for name, at in a.x.items()
    ]
    rows.append(("objective", "objective", a.objective.value, b.objective.value, *astuple(outcome.objective)))
    for name, change in outcome.metrics.items():
        rows.append((name, "metric", a.metrics[name].value, b.metrics[name].value, *astuple(change)))
    return new_frame(rows, ["name", "kind", "a", "b", *_ESTIMATE]).set_index("name")


def slots_frame(table: SlotTable) -> Any:
    columns: dict[str, Sequence[Any]] = {"start": table.starts, **table.plan}
    for name, estimates in table.metrics.items():
        values, lows, highs = zip(*map(astuple, estimates), strict=True)
        heading = f"{name} (metric)" if name in columns else name
        columns |= {heading: values, f"{heading}_low": lows, f"{heading}_high": highs}
    return new_frame(list(zip(*columns.values(), strict=True)), list(columns)).rename_axis("slot")
