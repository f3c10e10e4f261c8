"""How the time of one fill rate for a whole catalogue grows with its rows, and how near it comes to the exact bound."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from benchmarks import process
from benchmarks.page import Table, figure, percent

ROWS = (300, 900, 2700)
TARGET, LEVELS = 0.95, np.arange(121)
JOB = f"""
minimize = "price * on_hand"
subject_to = ["total(sales * fill_rate) >= {TARGET} * total(sales)"]
constants = {{ mean = 1.0, price = 1.0, lead = 0 }}
parameters = {{ S = {{ low = 0, high = {LEVELS[-1]}, integer = true }} }}
model = {{ kind = "inventory", demand = "poisson(mean)", lead_time = "lead", order_up_to = "S" }}
"""


def _left_over(means: np.ndarray) -> np.ndarray:
    """Parts × levels: E(S − D)⁺ for Poisson demand, which is the sum of P(D ≤ k) over k < S."""
    return np.cumsum(stats.poisson.cdf(LEVELS - 1, means[:, None]), axis=1)


def _run(folder: Path, count: int) -> list[object]:
    job, table, out = folder / "job.toml", folder / f"parts_{count}.csv", folder / f"results_{count}.csv"
    random = np.random.default_rng(0)
    means, prices = random.lognormal([-0.5, 3], [0.9, 1.2], (count, 2)).round(3).T
    leads = random.integers(0, 4, count)
    np.savetxt(table, np.c_[means, prices, leads], "%.3f", ",", header="mean,price,lead", comments="")
    usage = process.run("batch", job, table, "--out", out, "--jobs", 2)

    on_hand = _left_over(means * (leads + 1))
    money, served = prices[:, None] * on_hand, _left_over(means * leads) - on_hand

    def bound(price: float) -> float:
        return (money - price * served).min(axis=1).sum() + price * TARGET * means.sum()

    least = -optimize.minimize_scalar(lambda log: -bound(np.exp(log)), bounds=(0, 15)).fun
    found = np.arange(count), [int(row["S"]) for row in csv.DictReader(out.read_text("utf-8-sig").splitlines())]
    costs = figure(usage.seconds), figure(1000 * usage.seconds / count), f"{usage.megabytes:.0f}"
    return [count, *costs, percent(money[found].sum() / least - 1), f"{served[found].sum() / means.sum():.5f}"]


def measure() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        (job := Path(folder, "job.toml")).write_text(JOB)
        process.run("evaluate", job, "--at", "S=1", "--steps", 10_000)  # Compile first.
        rows = [_run(Path(folder), count) for count in ROWS]
    header = ["Rows", "Seconds", "Milliseconds a row", "Peak MB", "Cost over the bound", "True fill rate"]
    yield Table("totals", header, rows)
