"""What the figures were measured on."""

import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.page import Table

PACKAGES = ("numba", "numpy", "ciw", "simpy", "noisyopt", "optuna", "simoptlib", "stockpyl", "cma")


def measure() -> Iterator[Table]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    hardware = f"{processor}, {psutil.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GB"
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    yield Table("machine", ["Hardware", "Software"], [[hardware, f"Python {platform.python_version()}, {packages}"]])
