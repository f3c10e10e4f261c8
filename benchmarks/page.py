"""The tables and plots that sections produce, and their places in the manual."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "benchmarks.md"


class Table(NamedTuple):
    """It stands in the page between `<!-- name -->` and `<!-- end -->`."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


class Plot(NamedTuple):
    name: str
    figure: Any


Exhibit = Table | Plot


def show(exhibit: Exhibit, write: bool) -> None:
    if isinstance(exhibit, Plot):
        path = (PAGE.parent / "images" if write else ROOT / "build") / f"{exhibit.name}.png"
        path.parent.mkdir(exist_ok=True)
        exhibit.figure.savefig(path, dpi=100)
        print(f"Plot: {path.relative_to(ROOT)}\n", flush=True)
        return
    print(f"{exhibit.name}\n\n{exhibit}", flush=True)
    if write:
        opening, closing = f"<!-- {exhibit.name} -->", "<!-- end -->"
        place, filled = re.compile(f"{opening}.*?{closing}", re.DOTALL), f"{opening}\n\n{exhibit}\n{closing}"
        text, count = place.subn(lambda _: filled, PAGE.read_text(encoding="utf-8"))
        if count != 1:
            raise SystemExit(f"{PAGE.name} must have one place for the table '{exhibit.name}'")
        PAGE.write_text(text, encoding="utf-8")


def figure(value: float, unit: str = "") -> str:
    """Two significant digits, without an exponent."""
    if not math.isfinite(value):
        return "never"
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.{max(1 - math.floor(math.log10(abs(rounded) or 1)), 0)}f}{unit}"


def percent(share: float) -> str:
    return figure(100 * max(share, 0), "%") if share > 1e-9 else "0"
