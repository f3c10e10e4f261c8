"""Check an answer on fresh random numbers, and set it beside the starting point."""

from dataclasses import replace

from sa_opt.errors import InputError
from sa_opt.measurement import OutOfEffort
from sa_opt.models.base import Point
from sa_opt.problem import Problem
from sa_opt.results import Baseline, ConstraintResult
from sa_opt.search.region import Region
from sa_opt.search.starts import COMFORTABLE, first_guess
from sa_opt.simulation.chains import Chains
from sa_opt.simulation.lab import Lab
from sa_opt.verbs.common import reported, shortness
from sa_opt.verbs.survey import Survey


def check(lab: Lab, problem: Problem, point: Point, tolerance: float, most: float) -> tuple[Survey, list[str]]:
    """Run until the objective's interval is ±4 tolerances, or for about `most` steps. Also returns any warning."""
    chains = Chains(lab, problem.simulator, problem.goals.totals)
    survey = Survey(problem, chains, point)
    chains.settle(survey.setting, at_most=lab.left / 3)
    survey.extend(min(max(400 * chains.relaxation, most / 16), lab.left))
    objective = survey.objective()
    wanted = survey.steps * ((objective.high - objective.low) / (8 * tolerance * survey.scale)) ** 2
    more = min((most if problem.goals.simulated else min(wanted, most)) - survey.steps, lab.left)
    if more > survey.steps / 2:
        survey.extend(more)
    return survey, shortness(chains, survey.steps)


def clearly_broken(problem: Problem, slacks: list[ConstraintResult]) -> list[ConstraintResult]:
    """The constraints that fail by more than chance or rounding could explain."""
    broken = []
    for constraint, result in zip(problem.goals.constraints, slacks, strict=True):
        slack = -abs(result.slack.value) if constraint.relation == "==" else result.slack.value
        width = (result.slack.high - result.slack.low) * (2 if constraint.relation == "==" else 1)
        broken += [result] * (constraint in problem.goals.simulated and slack < -width - 1e-12)
    return broken


def with_prices(
    problem: Problem, slacks: list[ConstraintResult], multipliers: tuple[float, ...]
) -> list[ConstraintResult]:
    goals = problem.goals
    by_text = {
        constraint.text: value for constraint, value in zip([*goals.simulated, *goals.exact], multipliers, strict=False)
    }
    return [
        replace(slack, shadow_price=goals.sign * by_text[c.text] * (1 if c.relation == ">=" else -1) + 0.0)
        if c.text in by_text
        else slack
        for c, slack in zip(goals.constraints, slacks, strict=True)
    ]


def baseline(lab: Lab, region: Region, steps: float) -> Baseline | None:
    """None if the starting point has no steady state, or would take too long to show it."""
    problem, point = region.problem, first_guess(region)
    if region.top_load(point) > COMFORTABLE:
        return None
    chains = Chains(lab, problem.simulator, problem.goals.totals)
    try:
        survey = Survey(problem, chains, point)
        chains.settle(survey.setting, at_most=min(2 * steps, lab.left / 3))
        if not chains.settled:
            return None
        survey.extend(max(steps, 100 * chains.relaxation))
        feasible = not (region.violations(point).any() or clearly_broken(problem, survey.constraints()))
        return Baseline(reported(problem, point), survey.objective(), feasible)
    except (InputError, OutOfEffort):
        return None
