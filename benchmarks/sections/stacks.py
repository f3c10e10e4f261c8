"""Time to a 1% and a 0.1% gap, beside the stacks that a user would pick today."""

import math
from collections.abc import Iterator
from statistics import median

from matplotlib.figure import Figure

from benchmarks import cases, ours
from benchmarks.page import Exhibit, Plot, Table, figure
from benchmarks.peers.stacks import PEERS, Peer
from benchmarks.peers.trace import Trace, time_to_gap

CASES = ("mm1_speed", "mg1_speed", "pricing", "jackson_5", "base_stock", "reorder")
GAPS, SEEDS, STRETCHES = (0.01, 0.001), range(5), (1, 10)
OURS = "sa-opt"


def allowance(peer: Peer) -> float:
    """Seconds for one run."""
    return 3.0 if peer.name.startswith("Ciw") else 2.0 if peer.name == "Stockpyl" else 1.0


def _times(name: str, traces: list[Trace]) -> list[float]:
    return [median(time_to_gap(cases.get(name), trace, gap) for trace in traces) for gap in GAPS]


def _race(name: str) -> dict[str, list[float]]:
    ours.traced(name, seed=99)
    found = {OURS: _times(name, [ours.traced(name, seed).by_time for seed in SEEDS])}
    for peer in (peer for peer in PEERS.values() if name in peer.cases):
        peer(cases.get(name), 99, 0.1)
        runs = [[peer(cases.get(name), seed, allowance(peer), stretch) for seed in SEEDS] for stretch in STRETCHES]
        found[peer.name] = list(map(min, *(_times(name, traces) for traces in runs)))
    return found


def _row(name: str, tool: str, times: list[float], own: list[float]) -> list[str]:
    cells = [f"`{name}`" if tool == OURS else "", f"**{tool}**" if tool == OURS else tool]
    for seconds, ours_seconds in zip(times, own, strict=True):
        over = "" if math.isfinite(seconds) or tool == OURS else "over "
        seconds = allowance(PEERS[tool]) if over else seconds
        cells += [over + figure(1000 * seconds), "" if tool == OURS else over + figure(seconds / ours_seconds, "×")]
    return cells


def _plot(found: dict[str, dict[str, list[float]]]) -> Plot:
    drawing = Figure(figsize=(9, 3.6), layout="constrained")
    axes = drawing.subplots(1, 2, sharex=True, sharey=True)
    for column, ax in enumerate(axes):
        for tool, marker in zip([OURS, *PEERS], "*osv^DPX", strict=True):
            times = [found[name].get(tool, [math.inf] * 2)[column] for name in CASES]
            style = {"color": "black", "markersize": 13} if tool == OURS else {"alpha": 0.8}
            ax.plot(times, CASES, marker, label=tool, **style)
        ax.set(xscale="log", xlabel="Seconds (no mark: not reached, or not run)", title=f"To a {GAPS[column]:.1%} gap")
        ax.grid(alpha=0.3)
    axes[0].invert_yaxis()
    drawing.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return Plot("stacks", drawing)


def measure() -> Iterator[Exhibit]:
    found = {name: _race(name) for name in CASES}
    rows = [_row(name, tool, times, each[OURS]) for name, each in found.items() for tool, times in each.items()]
    yield Table("stacks", ["Case", "Tool", "ms to 1%", "Against sa-opt", "ms to 0.1%", "Against sa-opt"], rows)
    yield _plot(found)
