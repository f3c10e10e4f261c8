import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import sa_opt

JOB = """
minimize = "on_hand + shortage * backorders"

[constants]
part = "placeholder"
shortage = 9.0
lead_time = 0

[parameters]
S = { low = 0, high = 12, integer = true }

[model]
kind = "inventory"
demand = "empirical('sales.csv', column=part)"
lead_time = "lead_time"
order_up_to = "S"
"""
SALES = "007,B,never\n" + "".join(f"{digit},{2 * int(digit)},0\n" for digit in "031203310212130023011232")
TABLE = "part,note,shortage\n007,first,9\nB,second,1.5\nnever,third,9\n"
TOLERANCE = 0.01


class Desk:
    """A folder with a job, its sales and a table."""

    def __init__(self, folder):
        self.folder = folder
        self.job, self.sales, self.table = folder / "job.toml", folder / "sales.csv", folder / "table.csv"
        self.out, self.progress = folder / "results.csv", folder / "results.csv.progress"
        for path, text in ((self.job, JOB), (self.sales, SALES), (self.table, TABLE)):
            path.write_text(text)
        self.started, self.tolerance = [], TOLERANCE

    def run(self, table=None, out=None, **options):
        if table is not None:
            self.table.write_text(table, encoding="utf-8")
        return sa_opt.run_batch(
            self.job, self.table, out or self.out, **{"n_jobs": 1, "tolerance": self.tolerance} | options
        )

    def results(self):
        with self.out.open(newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    def edit(self, path, old, new):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))

    def lengthen(self, rows):
        self.table.write_text("part,shortage\n" + "".join(f"B,{4 + row}\n" for row in range(rows)))

    def arguments(self, *more):
        return ["batch", *map(str, (self.job, self.table, "--out", self.out, "--tolerance", self.tolerance, *more))]

    def start(self, *more, **options):
        """The command, in a process group of its own."""
        command = [sys.executable, "-m", "sa_opt", *self.arguments(*more)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.started.append(subprocess.Popen(command, start_new_session=True, **pipes, **options))
        return self.started[-1]

    def saved(self):
        return self.progress.read_bytes().count(b'"key"') if self.progress.exists() else 0

    def wait_for(self, rows, process):
        while self.saved() < rows:
            assert process.poll() is None, process.communicate()
            time.sleep(0.002)

    def uninterrupted(self):
        self.run(out=self.folder / "uninterrupted.csv")
        return (self.folder / "uninterrupted.csv").read_bytes()


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    yield desk
    for process in desk.started:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


@pytest.fixture
def pooled(desk):
    """The desk with one fill rate for all its rows, two of which are alike."""
    promise = '"shortage * on_hand"\nsubject_to = ["total(sales * fill_rate) >= target * total(sales)"]'
    desk.edit(desk.job, '"on_hand + shortage * backorders"', promise)
    desk.edit(desk.job, "lead_time = 0", "lead_time = 1\ntarget = 0.8")
    desk.table.write_text(TABLE + "B,fourth,1.5\n")
    desk.tolerance = 0.03
    return desk


@pytest.fixture
def samples():
    return Path(__file__).parent / "samples"
