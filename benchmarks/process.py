"""Time and memory of a whole command."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL
from time import perf_counter
from typing import NamedTuple

import psutil


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """The peak sum of the resident sizes of the process and its children, sampled every 50 ms."""


def run(
    *arguments: object, environment: Mapping[str, str] = {}, watch: bool = True, output: Path | None = None
) -> Usage:
    """Run `sa-opt` as an installed copy runs, with Python's bytecode cache on."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command, peak, start = [sys.executable, "-m", "sa_opt", *map(str, arguments)], 0, perf_counter()
    with open(output or os.devnull, "wb") as stream:
        child = psutil.Popen(command, stdout=stream, stderr=DEVNULL, env={**variables, **environment})
    while watch and child.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (child, *child.children(recursive=True))))
            child.wait(0.05)
    if child.wait():
        raise RuntimeError(f"sa-opt {' '.join(command[3:])} ended with status {child.wait()}")
    return Usage(perf_counter() - start, peak / 1e6)
