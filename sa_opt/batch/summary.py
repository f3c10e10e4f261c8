"""What `run_batch` returns."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sa_opt import storage
from sa_opt.results import Estimate, Status

_MOST_SHOWN = 5
_PARTICULARS = re.compile(r"'[^']*'|[-+]?\d[\d.,]*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class BatchRow:
    """One row of the table. If it was not tuned, `x` and `metrics` are empty and the objective is NaN."""

    line: int
    constants: dict[str, str | float | list[float]]
    """All of the job's constants as this row has them. Empty if the row could not be read or bound."""
    x: dict[str, int | float]
    objective: Estimate
    metrics: dict[str, Estimate]
    status: Status | Literal["error"]
    message: str
    steps: int
    warnings: list[str]


@dataclass(frozen=True, repr=False)
class BatchResult:
    out: str
    columns: list[str]
    """The constants that the table set."""
    resumed: int
    """How many rows an earlier run had done."""
    rows: list[BatchRow]
    warnings: list[str]
    """Those about the table, then one for each kind that rows have."""

    @property
    def counts(self) -> dict[str, int]:
        """The number of rows with each status."""
        return dict(Counter(row.status for row in self.rows).most_common())

    @property
    def converged(self) -> bool:
        return all(row.status == "converged" for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON: NaN becomes None."""
        plain = storage.to_plain(self, "batch")
        return {key: plain.pop(key) for key in ("format", "kind")} | {"counts": self.counts} | plain

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items())
        lines = [f"{_rows(len(self.rows))}: {counts}.", f"Set by the table: {', '.join(self.columns)}."]
        if self.resumed:
            lines.append(f"Kept from an earlier run: {_rows(self.resumed)}.")
        failed = [row for row in self.rows if row.status not in ("converged", "interrupted")]
        lines += [f"  {_failure(row)}" for row in failed[:_MOST_SHOWN]]
        if len(failed) > _MOST_SHOWN:
            lines.append(f"  ... and {len(failed) - _MOST_SHOWN:,} more; see the status and message columns.")
        lines.append(f"The results are in {self.out}.")
        if "interrupted" in self.counts:
            lines.append("Run the same command again to finish.")
        return "\n".join(lines)


def condense(rows: Sequence[BatchRow]) -> list[str]:
    """One example of each of the commonest kinds of warning. A kind is the wording without names and numbers."""
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for row in rows:
        for warning in row.warnings:
            kinds[_PARTICULARS.sub("", warning)][row.line] = warning
    said = []
    for kind in sorted(kinds.values(), key=len, reverse=True)[:_MOST_SHOWN]:
        line, example = next(iter(kind.items()))
        others = f" and {_rows(len(kind) - 1)} like it" if len(kind) > 1 else ""
        said.append(f"line {line}{others}: {example}")
    if len(kinds) > _MOST_SHOWN:
        said.append("rows have other warnings too; see the warnings column.")
    return said


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _failure(row: BatchRow) -> str:
    return f"error: {row.message}" if row.status == "error" else f"{row.status}: line {row.line}: {row.message}"
