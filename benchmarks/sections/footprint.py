"""Start-up time and peak memory of whole commands."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks import cases, process
from benchmarks.page import Table, figure


def _start_up(folder: Path) -> Table:
    job, cache = cases.get("mm1_speed").write(folder), {"NUMBA_CACHE_DIR": str(folder / "kernels")}

    def seconds(*arguments: object, times: int) -> str:
        return figure(median(process.run(*arguments, environment=cache, watch=False).seconds for _ in range(times)))

    rows = [
        ["`sa-opt --help`", seconds("--help", times=9)],
        ["`sa-opt run` on `mm1_speed`, the first time", seconds("run", job, times=1)],
        ["The same, later", seconds("run", job, times=9)],
    ]
    return Table("start-up", ["Command", "Seconds"], rows)


def _memory(folder: Path) -> Table:
    def row(verb: str, name: str, steps: int = 0) -> list[str]:
        case = cases.get(name)
        at = [f"--at={parameter}={value}" for parameter, value in case.optimum.items()]
        usage = process.run(verb, case.write(folder), *([*at, "--steps", steps] if steps else []))
        return [
            f"`{verb}`",
            f"`{name}`",
            f"{steps:,}" if steps else "",
            figure(usage.seconds),
            f"{usage.megabytes:.0f}",
        ]

    runs = [("run", name) for name in ("mm1_speed", "mg1_speed", "base_stock", "jackson_20", "jackson_100")]
    runs += [("gradient", "mm1_speed", steps) for steps in (10**7, 10**8, 10**9)]
    runs += [("gradient", f"jackson_{size}", 10**8) for size in (20, 100, 1000)]
    for name in ("mg1_speed", "base_stock", "jackson_20"):  # Compile first.
        row("run", name)
    return Table("memory", ["Command", "Case", "Steps", "Seconds", "Peak MB"], [row(*run) for run in runs])


def measure() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        yield _start_up(Path(folder))
        yield _memory(Path(folder))
