"""The `batch` command."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import click

from sa_opt.cli import options
from sa_opt.cli.streams import standard_output, warn

_LOG_SECONDS = 30


@click.command(cls=options.SpreadingCommand)
@click.argument("job")
@click.argument("table")
@click.option("--out", metavar="FILE", required=True, help="The results: a .csv, .tsv or .xlsx file.")
@options.search
@options.shared
@click.option("--scheduler", metavar="ADDRESS", help="Tune the rows on this Dask cluster.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or by number from 1.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The table's decimal mark, if it is ambiguous.")
@click.option("--clock", type=click.Choice(["m:ss", "h:mm"]), help="How to read a duration such as 3:25.")
@click.option("--encoding", metavar="NAME", help="The table's code page, such as cp1250.")
def batch(job: str, table: str, out: str, sheet: str | None, as_json: bool, **settings: Any) -> None:
    """Tune JOB once for each row of TABLE.

    A column named like a constant sets it, and other columns are carried along. After Ctrl-C or a crash, the same
    command does only what is missing.
    """
    from sa_opt.batch import run_batch

    chosen = int(sheet) if sheet and sheet.isdecimal() else sheet
    with _progress() as progress:
        result = run_batch(job, table, out, sheet=chosen, progress=progress, on_warning=warn, **settings)
    with standard_output():
        print(json.dumps(result.to_dict(), indent=2) if as_json else repr(result))
    sys.exit(not result.converged)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """Yields a function of the rows done and the rows in all: a bar on a terminal, and a line now and then in a log."""
    pace = _Pace()
    if not sys.stderr.isatty():
        yield pace.log
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    columns = SpinnerColumn(), BarColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading the table and its data", total=None)
        yield lambda done, total: bar.update(task, description=pace.describe(done, total), completed=done, total=total)


class _Pace:
    """The time left, from the rows of this run alone. The clock starts with the first, which waits for compiling."""

    def __init__(self) -> None:
        self._starts: list[tuple[float, int]] = []
        self._logged = time.monotonic()

    def describe(self, done: int, total: int) -> str:
        now, text = time.monotonic(), f"{done:,} of {total:,} rows"
        if len(self._starts) < 2:
            self._starts.append((now, done))
            return text
        since, first = self._starts[1]
        return f"{text}, about {timedelta(seconds=round((now - since) * (total - done) / (done - first)))} left"

    def log(self, done: int, total: int) -> None:
        text = self.describe(done, total)
        if time.monotonic() > self._logged + _LOG_SECONDS:
            self._logged = time.monotonic()
            click.echo(text, err=True)
