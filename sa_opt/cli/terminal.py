"""Results and progress, as a terminal shows them."""

import json
import sys
from contextlib import AbstractContextManager

from rich.console import Console

from sa_opt.cli.streams import standard_output, warn
from sa_opt.presentation.progress import StepProgress, by_steps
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


def progress_bar(label: str) -> AbstractContextManager[StepProgress | None]:
    """Yields a function of the steps and the share done, if standard error is a terminal."""
    return by_steps(sys.stderr.isatty(), label)
