"""Optuna and CMA-ES on a problem in whole numbers, with sa-opt's simulator and common random numbers."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from time import process_time

import numpy as np

import sa_opt
from sa_opt.models.base import TIME
from sa_opt.simulation.chains import run_totals, selector


class _Runs:
    """Each run starts from a settled state, and the first tenth of it is warm-up."""

    def __init__(self, problem: sa_opt.Problem, length: int, seed: int) -> None:
        self._problem, self._length, self.seed, simulator = problem, length, seed << 20, problem.simulator
        self.low, self.high = (np.array(list(ends.values())) for ends in (problem.low, problem.high))
        self._matrix = selector(simulator.width, [[TIME], *map(simulator.counters, problem.goals.totals)])
        setting = simulator.configure(self.point((self.low + self.high) / 2))
        self._state = simulator.run(setting, simulator.start(setting), seed, 1, length, False)[1]

    def point(self, values: Sequence[float]) -> dict[str, float]:
        return dict(zip(self._problem.parameters, np.rint(np.clip(values, self.low, self.high)).tolist(), strict=True))

    def cost(self, values: Sequence[float]) -> float:
        simulator, point, length = self._problem.simulator, self.point(values), self._length
        start = simulator.configure(point), self._state, self.seed
        (totals,), _ = run_totals(simulator, *start, length // 10, 1, length, self._matrix)
        return float(self._problem.goals.values(totals[1:] / totals[0], point)[0])


def _optuna(runs: _Runs, seed: int) -> Iterator[Sequence[float]]:
    """TPE, its default. All trials share their random numbers, and it recommends the best."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = enumerate(zip(runs.low, runs.high, strict=True))
    space = {str(k): optuna.distributions.IntDistribution(int(low), int(high)) for k, (low, high) in ranges}
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while True:
        trial = study.ask(space)
        study.tell(trial, runs.cost([trial.params[name] for name in space]))
        yield [study.best_params[name] for name in space]


def _cma_es(runs: _Runs, seed: int) -> Iterator[Sequence[float]]:
    """With the package's own handling of whole numbers. A generation shares its random numbers."""
    with warnings.catch_warnings(action="ignore"):
        import cma

    whole, bounds = list(range(len(runs.low))), [list(runs.low - 0.49), list(runs.high + 0.49)]
    options = {"seed": seed + 1, "integer_variables": whole, "bounds": bounds, "CMA_diagonal": True, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy((runs.low + runs.high) / 2, np.mean(runs.high - runs.low) / 4, options)
    while True:
        crowd = strategy.ask()
        strategy.tell(crowd, [runs.cost(values) for values in crowd])
        runs.seed += 2
        yield strategy.result.xfavorite


SEARCHES: dict[str, Callable[[_Runs, int], Iterator[Sequence[float]]]] = {"Optuna": _optuna, "CMA-ES": _cma_es}


def recommended(search: str, problem: sa_opt.Problem, length: int, seed: int, seconds: float) -> dict[str, float]:
    """The point that a search recommends after so many CPU seconds. Its set-up and first round are free."""
    runs = _Runs(problem, length, seed)
    points = SEARCHES[search](runs, seed)
    values, stop = next(points), process_time() + seconds
    while process_time() < stop:
        values = next(points)
    return runs.point(values)
