"""`python -m benchmarks [SECTION ...] [--write]` measures and prints. With `--write` it also updates the manual."""

import argparse
import importlib
import os

from benchmarks import page

SECTIONS = (
    "machine",
    "claims",
    "cycles",
    "batch",
    "totals",
    "stacks",
    "method",
    "gradients",
    "reorder",
    "coverage",
    "histories",
    "engine",
    "footprint",
    "reading",
)
EXCERPTS = ("lognormal",)
"""Parts of those sections that can be measured alone."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = SECTIONS + EXCERPTS
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(names)}; by default, all")
    parser.add_argument("--write", action="store_true", help="put the tables and plots into docs/")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(names):
        parser.error(f"unknown section {', '.join(sorted(unknown))}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Before NumPy loads: every tool gets one core unless a table says two.
    for name in options.sections or SECTIONS:
        for exhibit in importlib.import_module(f"benchmarks.sections.{name}").measure():
            page.show(exhibit, options.write)


if __name__ == "__main__":
    main()
