"""The error of each estimator's gradient on a network, beside simultaneous perturbation at its best setting."""

import itertools
from collections.abc import Iterator, Sequence

import joblib
import numpy as np

import sa_opt
from benchmarks import cases, lognormal, ours
from benchmarks.page import Table, figure
from benchmarks.rivals.black_box import BlackBox

STEPS = {"jackson_1": 10**6, "jackson_5": 10**6, "jackson_20": 4 * 10**6, "jackson_100": 2 * 10**7}
STEPS |= {"lognormal_20": 4 * 10**6, "lognormal_100": 2 * 10**7}
LOAD = 0.7
WIDTHS, LENGTHS = (0.01, 0.03, 0.06), (500, 1500, 4000)
"""Of the perturbations: as shares of each rate, and in events for each station."""


def _seeds(name: str, first: int = 0) -> range:
    """Each gives one error for each station, so a large network needs few."""
    return range(first, first + max(100 // len(lognormal.get(name).bounds), 1))


def _perturbed(name: str, rates: np.ndarray, seed: int, width: float, length: int) -> np.ndarray:
    """Least squares over the pairs, which has far less error than Spall's mean of ratios."""
    box, length = BlackBox(name, "events", seed), length * len(rates)
    box.costs([rates], 300 * len(rates), 0)
    shifts, rises = [], []
    while box.steps + 2 * length <= STEPS[name]:
        shift = width * rates * box.random.choice([-1.0, 1.0], len(rates))
        up, down = box.costs([rates + shift, rates - shift], length, tenths=max(2000 * len(rates) // length, 1))
        shifts.append(2 * shift)
        rises.append(up - down - 2 * cases.RATE_PRICE * shift.sum())
    return np.linalg.lstsq(shifts, rises, rcond=None)[0] + cases.RATE_PRICE


def _errors(name: str, estimators: Sequence[str]) -> list[float]:
    """Root-mean-square errors, as shares of the size of the gradient of `jobs`. Perturbation comes first."""
    case = lognormal.get(name)
    rates = np.array([low for low, _ in case.bounds.values()]) / 1.05 / LOAD
    at = dict(zip(case.bounds, rates.tolist(), strict=True))
    exact = np.array(list(case.gradient(at).values()))

    def error(estimates: list) -> float:
        return np.sqrt(np.square(estimates - exact).sum(axis=1).mean()) / np.linalg.norm(exact - cases.RATE_PRICE)

    def perturbed(seeds: range, setting: tuple[float, int]) -> float:
        return error([_perturbed(name, rates, seed, *setting) for seed in seeds])

    def estimated(estimator: str) -> float:
        options = {"estimator": estimator, "steps": STEPS[name], "n_jobs": 1}
        found = [sa_opt.gradient(ours.problem(name), at, seed=seed, **options) for seed in _seeds(name)]
        return error([list(map(float, each.gradient.values())) for each in found])

    best = min(itertools.product(WIDTHS, LENGTHS), key=lambda setting: perturbed(_seeds(name, 1000)[:20], setting))
    return [perturbed(_seeds(name), best), *map(estimated, estimators)]


def _table(title: str, names: Sequence[str], estimators: Sequence[str]) -> Table:
    """The last estimator is the one that is set against perturbation."""
    rows = []
    found = joblib.Parallel(-1)(joblib.delayed(_errors)(name, estimators) for name in names[::-1])  # The slowest first.
    for name, errors in zip(names, reversed(found), strict=True):
        ratio = figure((errors[0] / errors[-1]) ** 2, "×")
        rows.append([len(lognormal.get(name).bounds), f"{STEPS[name]:,}", *map(figure, errors), ratio])
    columns = ["Perturbation", *(f"`{each}`" for each in estimators)]
    return Table(title, ["Stations", "Steps", *columns, f"Squared error, perturbation ÷ {columns[-1]}"], rows)


def exponential_networks() -> Iterator[Table]:
    names = [name for name in STEPS if name not in lognormal.SIZES]
    yield _table("gradients", names, ["cv", "y-star", "finite-difference", "residual"])


def lognormal_networks() -> Iterator[Table]:
    yield _table("lognormal gradients", list(lognormal.SIZES), ["y-star", "finite-difference", "pathwise"])


def measure() -> Iterator[Table]:
    yield from exponential_networks()
    yield from lognormal_networks()
