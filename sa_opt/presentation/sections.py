"""What is shown of each kind of result, apart from how it is drawn."""

from typing import NamedTuple

from sa_opt.presentation.numbers import cells, rounded
from sa_opt.results import Estimate, Evaluation, Gradient, Outcome, Result

INTERVAL = "95% interval"


class Section(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def shortened(self, most: int) -> "Section":
        """The first rows, and a last that says how many are left out."""
        if len(self.rows) <= most:
            return self
        more = (f"... and {len(self.rows) - most + 1:,} more", *[""] * (len(self.header) - 1))
        return Section(self.header, [*self.rows[: most - 1], more])


def _cells(estimate: Estimate) -> tuple[str, str]:
    return cells(estimate.value, estimate.low, estimate.high)


def headline(outcome: Outcome) -> str:
    if isinstance(outcome, Result):
        return f"{outcome.status.capitalize()}. {outcome.message}"
    what = "Gradient" if isinstance(outcome, Gradient) else "Long-run values"
    return f"{what} of {outcome.settings.objective[:60]}, from {outcome.steps:,} steps."


def sections(outcome: Outcome) -> list[Section]:
    if isinstance(outcome, Gradient):
        slopes = outcome.gradient.items()
        rows = [(name, rounded(outcome.x[name]), *_cells(slope), outcome.estimators[name]) for name, slope in slopes]
        return [Section(("parameter", "at", "slope", INTERVAL, "estimator"), [*rows])]
    assert isinstance(outcome, Evaluation)
    found = [_parameters(outcome), _objective(outcome), _constraints(outcome)]
    found.append(Section(("metric", "value", INTERVAL), [(name, *_cells(m)) for name, m in outcome.metrics.items()]))
    return [section for section in found if section.rows]


def _parameters(outcome: Evaluation) -> Section:
    if not isinstance(outcome, Result):
        return Section(("parameter", "at"), [(name, rounded(value)) for name, value in outcome.x.items()])
    rows: list[tuple[str, ...]] = []
    for name, value in outcome.x.items():
        interval = _cells(outcome.parameters[name])[1] if name in outcome.parameters else ""
        rows.append((name, rounded(value), interval, outcome.estimators.get(name, "")))
    return Section(("parameter", "best", INTERVAL, "found by"), rows)


def _objective(outcome: Evaluation) -> Section:
    rows: list[tuple[str, ...]] = [("at this point", *_cells(outcome.objective))]
    if isinstance(outcome, Result) and outcome.baseline:
        label = "at the start" + ("" if outcome.baseline.feasible else " (breaks a constraint)")
        rows.append((label, *_cells(outcome.baseline.objective)))
    return Section(("objective", "value", INTERVAL), rows if outcome.metrics else [])


def _constraints(outcome: Evaluation) -> Section:
    rows: list[tuple[str, ...]] = [
        (c.text, *_cells(c.slack), "" if c.shadow_price is None else rounded(c.shadow_price, abs(c.shadow_price) / 30))
        for c in outcome.constraints
    ]
    return Section(("constraint", "slack", INTERVAL, "shadow price"), rows)
