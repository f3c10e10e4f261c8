"""Optuna with its default sampler, TPE."""

import optuna

from benchmarks.peers.task import Task


def search(task: Task, seed: int, common: bool, startup: int) -> None:
    """It recommends its best trial. With `common`, every trial sees the same random numbers."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    case = task.case
    space: dict[str, optuna.distributions.BaseDistribution] = {
        name: optuna.distributions.IntDistribution(int(low), int(high))
        if name in case.integers
        else optuna.distributions.FloatDistribution(low, high)
        for name, (low, high) in case.bounds.items()
    }
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=startup, seed=seed))
    while True:
        trial = study.ask(space)
        study.tell(trial, task.cost(trial.params, seed * 2**20 + (0 if common else trial.number)))
        task.recorder.recommend(study.best_params)
