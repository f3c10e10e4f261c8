"""How a batch's time and memory grow with its rows, on a generated catalogue."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import process
from benchmarks.exact import stock
from benchmarks.page import Table, figure, percent

ROWS = (60, 600)
JOB = """
minimize = "on_hand + shortage * backorders + setup * orders"
subject_to = ["s <= S - 1"]
constants = { mean = 1.0, shortage = 9.0, setup = 10.0 }
parameters = { s = { low = -1, high = 30, integer = true }, S = { low = 0, high = 60, integer = true } }
model = { kind = "inventory", demand = "poisson(mean)", reorder_point = "s", order_up_to = "S" }
"""


def _total_gap(results: Path) -> float:
    found = best = 0.0
    for row in csv.DictReader(results.read_text(encoding="utf-8-sig").splitlines()):
        pmf, shortage, setup = stock.poisson_pmf(float(row["mean"])), float(row["shortage"]), float(row["setup"])
        metrics = stock.s_S(int(row["s"]), int(row["S"]), pmf)
        found += metrics["on_hand"] + shortage * metrics["backorders"] + setup * metrics["orders"]
        best += stock.s_S_optimum(pmf, 1, shortage, setup)[2]
    return found / best - 1


def _run(folder: Path, count: int) -> list[object]:
    job, table, out = folder / "job.toml", folder / f"parts_{count}.csv", folder / f"results_{count}.csv"
    job.write_text(JOB)
    parts = np.random.default_rng(0).uniform([0.3, 5, 5], [4, 40, 40], (count, 3))
    np.savetxt(table, parts, "%.2f", ",", header="mean,shortage,setup", comments="")
    usage = process.run("batch", job, table, "--out", out, "--jobs", 2)
    return [count, figure(usage.seconds), f"{usage.megabytes:.0f}", percent(_total_gap(out))]


def measure() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        _run(Path(folder), 2)  # Compile first.
        rows = [_run(Path(folder), count) for count in ROWS]
    yield Table("batch", ["Rows", "Seconds", "Peak MB", "Total cost over the optimum"], rows)
