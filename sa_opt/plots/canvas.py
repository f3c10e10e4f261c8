"""What the plots share: their axes, their labels, and the checks of their arguments."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sa_opt.errors import InputError, suggest
from sa_opt.presentation.wording import clipped
from sa_opt.results import Estimate, Outcome

Kind = TypeVar("Kind")
Names = Iterable[str] | str | None

GREY, ALARM = "0.45", "#b3261e"
_LONGEST_LABEL = 28


def axes(ax: Axes | None, title: str, height: float = 4.0) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    ax.set_title(title, loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    ax.ticklabel_format(useOffset=False)
    return ax


def literal(text: str, most: int = _LONGEST_LABEL) -> str:
    """A user's text as a label: short, and never read as mathematics."""
    return clipped(text, most).replace("$", r"\$")


def objective_label(outcome: Outcome) -> str:
    better = "lower" if outcome.settings.sense == "minimize" else "higher"
    formula = outcome.settings.objective
    return f"{literal(formula) if len(formula) <= _LONGEST_LABEL else 'objective'}\n({better} is better)"


def blank(ax: Axes, reason: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set(xticks=[], yticks=[])
    return ax


def band(ax: Axes, x: Any, low: Any, high: Any, line: Line2D, among: int = 1) -> Any:
    """In the colour of its `line`, and the fainter the more bands may overlap."""
    return ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2 / among**0.7, lw=0)


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], beside: bool = False) -> None:
    if entries:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {"loc": "best"}
        ax.legend(*zip(*entries, strict=True), frameon=not beside, fontsize="small", **place)


def columns(estimates: Iterable[Estimate]) -> np.ndarray:
    """Three rows: the values, the low ends and the high ends. What is not finite is NaN, and so is not drawn."""
    table = np.array([(e.value, e.low, e.high) for e in estimates], dtype=float).reshape(-1, 3).T
    return np.where(np.isfinite(table), table, np.nan)


def arms(estimates: Iterable[Estimate]) -> np.ndarray:
    """The lengths of error bars."""
    value, low, high = columns(estimates)
    return np.fmax([value - low, high - value], 0)


def expect(value: Any, kind: type[Kind], place: str) -> Kind:
    if not isinstance(value, kind):
        raise InputError(f"{place} must be of the type sa_opt.{kind.__name__}, not {type(value).__name__}")
    return value


def expect_several(values: Any, kind: type[Kind], place: str) -> list[Kind]:
    found = list(values) if isinstance(values, Iterable) else []
    if not found:
        raise InputError(f"{place} must be a list of one or more sa_opt.{kind.__name__}")
    return [expect(value, kind, f"each of the {place}") for value in found]


def known_names(names: Names, known: Collection[str]) -> list[str]:
    """The parameters that a user picked; none if it is left to the plot."""
    picked = [names] if isinstance(names, str) else list(names or ())
    for name in picked:
        if name not in known:
            raise InputError(f"names: unknown parameter '{name}'.{suggest(str(name), known)}")
    return picked
