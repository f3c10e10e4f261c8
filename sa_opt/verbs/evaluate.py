"""`evaluate`: the long-run values at one point."""

from sa_opt.presentation.progress import StepProgress
from sa_opt.problem import At, Problem
from sa_opt.results import Evaluation
from sa_opt.simulation.chains import Chains
from sa_opt.verbs.common import laboratory, reported, settings, shortness, usual_steps, watched
from sa_opt.verbs.survey import Survey


def evaluate(
    problem: Problem,
    at: At | None = None,
    *,
    steps: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | StepProgress = False,
) -> Evaluation:
    """Estimate the objective, every metric and each constraint's slack at the point `at`.

    `steps` includes the warm-up, whose length is found by a pilot. `n_jobs` is the number of workers; by default,
    all cores. Raises `UnstableError` if there is no steady state.
    """
    with laboratory(problem, seed, n_jobs, steps, "steps") as lab, watched(lab, progress, steps):
        point = problem.point(at)
        chains = Chains(lab, problem.simulator, problem.goals.totals)
        survey = Survey(problem, chains, point)
        chains.settle(survey.setting, at_least=(steps or 0) / 50, at_most=lab.left / 3)
        survey.extend(lab.left if steps else usual_steps(chains))
        return Evaluation(
            x=reported(problem, point),
            objective=survey.objective(),
            metrics=survey.metrics(),
            constraints=survey.constraints(),
            by_slot=survey.by_slot(),
            steps=lab.steps,
            warnings=[*problem.warnings, *survey.warnings(), *shortness(chains, survey.steps)],
            settings=settings(problem, seed=seed, steps=steps),
        )
