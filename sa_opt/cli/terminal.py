"""Results and progress, as a terminal shows them."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from sa_opt.cli.streams import standard_output, warn
from sa_opt.presentation.text import show
from sa_opt.results import Outcome


def emit(outcome: Outcome, as_json: bool) -> None:
    """The result, and then its warnings, where a long table cannot push them off the screen."""
    with standard_output():
        print(json.dumps(outcome.to_dict(), indent=2) if as_json else _tables(outcome))
    for warning in outcome.warnings:
        warn(warning)


def _tables(outcome: Outcome) -> str:
    console = Console()
    if not console.is_terminal:
        console.width = 120
    with console.capture() as captured:
        show(outcome, console)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


@contextmanager
def progress_bar(label: str, compiles: bool = True) -> Iterator[Callable[[int, float], None] | None]:
    """Yields a function of the steps and the share done, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")
    columns = spinner, TextColumn("{task.description}"), BarColumn(20), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)

        def update(steps: int, share: float) -> None:
            bar.update(task, description=f"{label}: {steps:,} steps", total=1, completed=min(share, 0.99))

        yield update
