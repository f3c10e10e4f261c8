import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure

import sa_opt
from sa_opt import Estimate, InputError, plots

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def slopes(result, values, estimator="cv", half=0.5):
    found = {name: Estimate(value, value - half, value + half) for name, value in zip(result.x, values, strict=True)}
    return sa_opt.Gradient(result.steps, [], result.settings, result.x, found, estimator, result.estimators, None)


@pytest.fixture(scope="module")
def stock():
    return sa_opt.Problem(
        model=sa_opt.Inventory(demand="poisson(mean=4)", order_up_to="level"),
        parameters={"level": sa_opt.Parameter(0, 12, integer=True)},
        minimize="on_hand",
        subject_to=["fill_rate >= target"],
        constants={"target": 0.93},
    )


@pytest.fixture(scope="module")
def swept(stock):
    return sa_opt.sweep(stock, "target", [0.93, 0.7, 0.985], tolerance=0.02, n_jobs=1)


def test_paths_draw_the_history_on_the_given_axes(solved):
    first, second = Figure().subplots(2)
    assert plots.parameter_paths(solved, first) is first
    assert plots.objective_path(solved, ax=second) is second
    assert list(first.lines[0].get_ydata()) == [step.x["mu"] for step in solved.history]
    assert list(second.lines[0].get_ydata()) == [step.objective.value for step in solved.history]
    assert first.collections and second.collections


def test_of_a_hundred_parameters_only_a_few_are_named(made):
    result = made(100)
    assert labels(plots.parameter_paths(result)) == ["p99", "p98", "p97", "97 more"]
    assert labels(plots.parameter_paths(result, names=["p3", "p4"])) == ["p3", "p4"]
    ax = plots.sensitivities(slopes(result, -np.arange(100.0)))
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [f"p{k}" for k in range(99, 84, -1)]


@pytest.mark.parametrize(("sense", "meaning"), [("minimize", "more is worse"), ("maximize", "more is better")])
def test_bars_are_read_in_the_sense_of_the_job(made, sense, meaning):
    ax = plots.sensitivities(slopes(made(2, sense), [0.1, 3.0]))
    assert [bar.get_width() for bar in ax.patches] == [3.0, 0.1]
    assert labels(ax) == [meaning, "no clear effect"]


def test_the_steepest_of_many_slopes_needs_more_evidence(made):
    many = slopes(made(100), [0.7, *[0.0] * 99])
    assert labels(plots.sensitivities(many)) == ["no clear effect"]
    assert labels(plots.sensitivities(many, names="p0")) == ["more is worse"]


def test_a_long_formula_is_no_axis_label(made):
    assert plots.objective_path(made(goal=" + ".join(["cost"] * 9))).get_ylabel() == "objective\n(lower is better)"


def test_sensitivities_are_simulated_at_the_answer(queue, solved):
    ax = plots.sensitivities(queue, dataclasses.replace(solved, x={"mu": 2.0}), steps=10**6, n_jobs=1)
    assert ax.patches[0].get_width() == pytest.approx(3, abs=0.1)


def test_the_profile_follows_the_exact_cost_and_skips_unstable_points(queue, solved):
    ax = plots.objective_around(queue, dataclasses.replace(solved, x={"mu": 1.25}), steps=10**6, n_jobs=1)
    mu, cost = ax.lines[0].get_data()
    assert 1 < mu.min() < 1.25 < mu.max()
    assert cost == pytest.approx(1 / (mu - 1) + 4 * mu, rel=0.1)


def test_an_integer_profile_marks_the_levels_that_break_a_constraint(stock, swept):
    ax = plots.objective_around(stock, swept[0], steps=10**5, n_jobs=1)
    assert list(ax.lines[0].get_xdata()) == [4, 5, 6, 7, 8]
    assert labels(ax)[-1] == "breaks a constraint"
    assert list(ax.lines[-1].get_xdata()) == [4, 5]


def test_a_result_with_no_objective_gets_a_note(queue, unstable):
    drawn = [
        plots.parameter_paths(unstable),
        plots.objective_path(unstable),
        plots.objective_around(queue, unstable),
        plots.sensitivities(queue, unstable),
        plots.frontier([unstable], "jobs"),
    ]
    assert [(len(ax.lines), len(ax.texts)) for ax in drawn] == [(0, 1)] * 5


def test_dollar_signs_are_not_mathematics(made):
    text = r"$\oops{$"
    result = made(goal=text, metrics={text: Estimate(1, 0.9, 1.1)})
    for ax in (plots.objective_path(result), plots.frontier([result], text)):
        ax.figure.draw_without_rendering()
        assert ax.get_ylabel().startswith(r"\$\oops{\$")


def test_a_sweep_keeps_its_order_and_the_frontier_sorts_it(swept):
    assert [(run.settings.constants["target"], run.x["level"]) for run in swept] == [(0.93, 6), (0.7, 4), (0.985, 8)]
    assert list(plots.frontier(swept).lines[0].get_xdata()) == [0.7, 0.93, 0.985]
    ax = plots.frontier([*swept[:2], dataclasses.replace(swept[2], status="budget")], "fill_rate")
    assert list(ax.lines[0].get_xdata()) == [swept[k].metrics["fill_rate"].value for k in (1, 0)]
    assert labels(ax) == ["did not converge (budget)"]


def test_a_sweep_stops_at_ctrl_c(stock):
    presses = [KeyboardInterrupt()]

    def progress(steps, share):
        if presses:
            raise presses.pop()

    assert [run.status for run in sa_opt.sweep(stock, "target", [0.8, 0.9], progress=progress)] == ["interrupted"]


@pytest.mark.parametrize(
    ("constant", "values", "said"),
    [("targt", [0.9], "Did you mean 'target'"), ("target", [0.9, "high"], "finite number"), ("target", 0.9, "a list")],
)
def test_a_sweep_checks_every_value_first(stock, constant, values, said):
    with pytest.raises(InputError, match=said):
        sa_opt.sweep(stock, constant, values, progress=lambda *_: pytest.fail("a run began"))


def test_errors_are_pooled_by_estimator_and_effort(made):
    runs = [slopes(made(), [4.0]), slopes(made(), [0.0]), slopes(made(), [1.5], "y-star", half=1.96)]
    ax = plots.estimator_error(runs, {"p0": 1.0})
    assert labels(ax) == ["cv", "y-star"]
    assert [line.get_ydata()[0] for line in ax.lines] == pytest.approx([5**0.5, 0.5])
    assert plots.estimator_error(runs).lines[1].get_ydata()[0] == pytest.approx(1)


def test_bad_arguments_are_named(queue, made):
    for call, said in [
        (lambda: plots.parameter_paths(made(), names="p00"), "Did you mean 'p0'"),
        (lambda: plots.objective_path(queue), "sa_opt.Result, not Problem"),
        (lambda: plots.sensitivities(queue), "result must be"),
        (lambda: plots.frontier([made()], "job"), "Did you mean 'jobs'"),
        (lambda: plots.frontier([made()]), "metric: name one"),
        (lambda: plots.frontier([]), "one or more"),
        (lambda: plots.estimator_error([slopes(made(), [1.0])], {}), "exact"),
    ]:
        with pytest.raises(InputError, match=said):
            call()
