"""How often the intervals and promises that allow for a short history hold for the law behind it."""

import functools
from collections.abc import Callable, Iterator

import joblib
import numpy as np
from scipy import optimize, signal, stats

import sa_opt
from benchmarks.exact.queues import pollaczek_khinchine
from benchmarks.page import Table

LAWS = {
    "Smooth": stats.gamma(1 / 0.6**2, scale=10 * 0.6**2),
    "Lumpy": stats.nbinom(0.35, 0.35 / 10.35),
    "Heavy-tailed": stats.lognorm(np.sqrt(np.log(3.25)), scale=10 / np.sqrt(3.25)),
}
LENGTHS = (26, 52, 156)
INTERVALS, PROMISES = 100, 40
FILL_RATE, LEAD_TIME, LOAD, LARGEST = 0.95, 2, 0.5, 5000


@functools.cache
def _chances(law: str) -> np.ndarray:
    chances = np.diff(LAWS[law].cdf(np.arange(-0.5, LARGEST)))
    return chances / chances.sum()


def _fill_rate(chances: np.ndarray) -> Callable[[float], float]:
    """By the order-up-to level. A period's shortage is the backorders after its demand, less those before it."""
    before = functools.reduce(signal.fftconvolve, [chances] * LEAD_TIME)
    after = signal.fftconvolve(before, chances)

    def short(total: np.ndarray, level: float) -> float:
        return float(total @ np.maximum(np.arange(len(total)) - level, 0))

    return lambda level: 1 - (short(after, level) - short(before, level)) / short(chances, 0)


def _stock(history: np.ndarray) -> sa_opt.Problem:
    return sa_opt.Problem(
        model=sa_opt.Inventory(demand=history, lead_time=LEAD_TIME, order_up_to="S"),
        parameters={"S": (0, 10 * history.max())},
        minimize="on_hand",
        subject_to=f"fill_rate >= {FILL_RATE}",
    )


def _drawn(law: str, length: int, seed: int) -> tuple[np.ndarray, float]:
    """A history, and the level that would be best if it were the truth."""
    history = np.random.default_rng([seed, length]).choice(LARGEST, length, p=_chances(law))
    fill_rate = _fill_rate(np.bincount(history) / length)
    return history, optimize.brentq(lambda level: fill_rate(level) - FILL_RATE, 0, 10 * history.max())


def _intervals(law: str, length: int, seed: int) -> list[float]:
    (history, level), chances = _drawn(law, length, seed), _chances(law)
    mean, square = (chances @ np.arange(LARGEST) ** power for power in (1, 2))
    true_fill = _fill_rate(chances)(level)
    true_wait = pollaczek_khinchine(LOAD / mean, mean, np.sqrt(square / mean**2 - 1))["wait"]
    options = {"steps": 600_000, "seed": seed, "n_jobs": 1}
    fill = sa_opt.evaluate(_stock(history), {"S": level}, **options).with_data.metrics["fill_rate"]
    queue = sa_opt.Queue(arrivals=f"exponential(rate={LOAD / mean})", service=history)
    try:
        wait = sa_opt.evaluate(sa_opt.Problem(model=queue, minimize="wait"), **options).with_data.objective
        waited = wait.low <= true_wait <= wait.high
    except sa_opt.UnstableError:  # The history itself overloads the queue, which counts as a miss.
        waited = False
    return [fill.low <= true_fill <= fill.high, fill.high - fill.low, waited, true_fill >= FILL_RATE]


def _promise(law: str, length: int, seed: int) -> list[float]:
    history, level = _drawn(law, length, seed)
    safe = sa_opt.minimize(_stock(history), tolerance=0.02, data_confidence=0.95, seed=seed, n_jobs=1).x["S"]
    return [_fill_rate(_chances(law))(safe) >= FILL_RATE, safe / level - 1]


def _mean(function: Callable[[str, int, int], list[float]], law: str, length: int, count: int) -> np.ndarray:
    return np.mean(joblib.Parallel(-1)(joblib.delayed(function)(law, length, seed) for seed in range(count)), axis=0)


def measure() -> Iterator[Table]:
    rows = []
    for law in LAWS:
        for length in LENGTHS:
            filled, width, waited, plain = _mean(_intervals, law, length, INTERVALS)
            shares = waited, plain, *_mean(_promise, law, length, PROMISES)
            rows.append([law, length, f"{filled:.0%}", f"{width:.2f}", *(f"{share:.0%}" for share in shares)])
    header = ["Law", "Values", "Fill rate covered", "Its width", "Wait covered"]
    yield Table("histories", [*header, "Promise kept by default", "Kept at 0.95", "Level higher by"], rows)
