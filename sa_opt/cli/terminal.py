"""What goes to standard output and standard error."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from rich.console import Console

from sa_opt.presentation.text import show
from sa_opt.results import Outcome


def emit(outcome: Outcome, as_json: bool) -> None:
    for warning in outcome.warnings:
        click.echo(f"Warning: {warning}", err=True)
    if as_json:
        click.echo(json.dumps(outcome.to_dict(), indent=2))
    else:
        show(outcome, Console(width=None if sys.stdout.isatty() else 120))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, float], None] | None]:
    """Yields a function of the steps and the share done, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(f"{label} (the first run compiles, which takes a little longer)", total=None)
        yield lambda steps, share: bar.update(task, description=f"{label}: {steps:,} steps", total=1, completed=share)
