"""What slots cost for each event, and how long a week's roster takes."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np

import sa_opt
from benchmarks import process
from benchmarks.page import ROOT, Table, figure

WEEK = ROOT / "benchmarks" / "jobs" / "week.toml"
_STEPS, _REPEATS = 2_000_000, 9
_QUEUES = {
    "1 server, exponential service": (1, "exponential(rate=10)", 24),
    "10 servers, exponential service": (10, "exponential(rate=1)", 24),
    "50 servers, lognormal service": (50, "lognormal(mean=0.1, cv=0.8)", 336),
}


def _nanoseconds(*models: sa_opt.Queue) -> list[tuple[float, float]]:
    """For each event: the least of several runs, taken in turns. Also the events in a unit of time."""
    simulators = [sa_opt.Problem(model=model, minimize="wait_over(0.1)").simulator for model in models]
    best, rates = np.full(len(models), np.inf), np.zeros(len(models))
    for seed in range(_REPEATS):
        for number, simulator in enumerate(simulators):
            setting, start = simulator.configure({}), process_time()
            (row,) = simulator.run(setting, simulator.start(setting), seed, 1, _STEPS, False)[0].counters
            seconds, served = process_time() - start, simulator.standard_metrics()["throughput"].numerator
            events = 2 * row[simulator.counters(served)].sum()
            best[number], rates[number] = min(best[number], 1e9 * seconds / events), events / row[0]
    return list(zip(best.tolist(), rates.tolist(), strict=True))


def _engine_row(label: str, servers: int, service: str, slots: int) -> list[str]:
    rate = 0.8 * servers * (1 if servers == 10 else 10)
    waves = rate * (1 + 0.2 * np.sin(2 * np.pi * np.arange(slots) / slots))
    plain = sa_opt.Queue(arrivals=f"exponential({rate})", service=service, servers=servers)
    by_slot = {"arrivals": [f"exponential({wave})" for wave in waves], "slots": slots, "slot_length": 1}
    (without, _), (with_slots, events) = _nanoseconds(plain, plain.model_copy(update=by_slot))
    return [label, str(slots), *map(figure, (events, without, with_slots, with_slots / without))]


def _week_row() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        process.run("evaluate", WEEK, "--at", "agents=60", "--steps", "1e6")  # Compiles the kernel.
        usage = process.run("run", WEEK, "--jobs", 2, "--json", output=Path(folder, "result.json"))
        result = json.loads(Path(folder, "result.json").read_text())
    fresh = sa_opt.evaluate(sa_opt.load(WEEK), result["x"], steps=4 * 10**8, seed=1).by_slot
    assert fresh is not None
    worst = min(level.value for level in fresh.metrics["service_level(1 / 3)"])
    roster = f"{result['objective']['value']:,g}", str(max(result["x"].values()))
    return [result["status"], figure(usage.seconds), f"{usage.megabytes:.0f}", *roster, f"{worst:.1%}"]


def measure() -> Iterator[Table]:
    header = ["Queue", "Slots", "Events in a slot", "ns an event, without slots", "With slots", "Ratio"]
    yield Table("slots", header, [_engine_row(label, *queue) for label, queue in _QUEUES.items()])
    header = ["Status", "Seconds", "Peak MB", "Staff hours", "Agents at the peak", "Worst half-hour"]
    yield Table("week", header, [_week_row()])
