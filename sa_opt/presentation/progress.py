"""Progress bars, for a terminal and for Jupyter."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from html import escape
from typing import Any

from sa_opt.errors import InputError

StepProgress = Callable[[int, float], None]
"""Takes the steps so far, and a guess at the share done."""
RowProgress = Callable[[int, int], None]
"""Takes the rows done, and the rows in all."""
_Show = Callable[[str, float | None], None]

_REDRAW_SECONDS, _LOG_SECONDS = 0.2, 30


@contextmanager
def by_steps(progress: bool | StepProgress | None, label: str) -> Iterator[StepProgress | None]:
    """The user's own function, or for True one that moves a bar."""
    if not _wants_a_bar(progress):
        yield progress if callable(progress) else None
        return
    with _bar(label) as show:
        yield lambda steps, share: show(f"{label}: {steps:,} steps", share or None)


@contextmanager
def by_rows(progress: bool | RowProgress | None) -> Iterator[RowProgress | None]:
    """As `by_steps`, for a batch."""
    if not _wants_a_bar(progress):
        yield progress if callable(progress) else None
        return
    pace = _Pace()
    with _bar("Reading the table and its data") as show:
        yield lambda done, total: show(pace.describe(done, total), done / total)


def _wants_a_bar(progress: object) -> bool:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True, False or a function, not {progress!r:.60}")
    return progress is True


def _bar(label: str) -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _in_a_notebook(label)
    return _on_a_terminal(label) if sys.stderr.isatty() else _in_a_log()


@contextmanager
def _on_a_terminal(label: str) -> Iterator[_Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")
    columns = spinner, TextColumn("{task.description}"), BarColumn(20), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda text, share: bar.update(
            task, description=text, total=None if share is None else 1, completed=min(share or 0, 0.99)
        )


@contextmanager
def _in_a_notebook(label: str) -> Iterator[_Show]:
    """Plain HTML, which needs no widgets. It is cleared at the end, as a terminal's bar is."""
    display = sys.modules["IPython"].display.display

    def drawn(text: str, share: float | None) -> dict[str, str]:
        value = "" if share is None else f' value="{share:.3f}"'
        return {"text/plain": text, "text/html": f"<progress{value}></progress> {escape(text)}"}

    handle = display(drawn(label, None), raw=True, display_id=True)
    try:
        yield _at_most_every(_REDRAW_SECONDS, lambda text, share: handle.update(drawn(text, share), raw=True))
    finally:
        handle.update({"text/plain": "", "text/html": ""}, raw=True)


@contextmanager
def _in_a_log() -> Iterator[_Show]:
    yield _at_most_every(_LOG_SECONDS, lambda text, share: print(text, file=sys.stderr, flush=True))


def _at_most_every(seconds: float, show: _Show) -> _Show:
    last = time.monotonic()

    def sometimes(text: str, share: float | None) -> None:
        nonlocal last
        if time.monotonic() >= last + seconds:
            last = time.monotonic()
            show(text, share)

    return sometimes


class _Pace:
    """The time left, from the rows of this run alone. The clock starts with the first, which waits for compiling."""

    def __init__(self) -> None:
        self._starts: list[tuple[float, int]] = []
        self._pass, self._done = 1, 0

    def describe(self, done: int, total: int) -> str:
        if done < self._done:  # A batch with totals goes over its rows again.
            self._starts, self._pass = [], self._pass + 1
        now, self._done = time.monotonic(), done
        text = f"Pass {self._pass}: " * (self._pass > 1) + f"{done:,} of {total:,} rows"
        if len(self._starts) < 2:
            self._starts.append((now, done))
            return text
        since, first = self._starts[1]
        return f"{text}, about {timedelta(seconds=round((now - since) * (total - done) / (done - first)))} left"
