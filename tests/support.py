"""Comparisons of simulated answers with exact ones."""

import sa_opt


def assert_agrees(estimate, exact, within, label="", floor=1e-9):
    """`exact` lies within twice the 95% interval, and that interval is narrower than ± `within` × `exact` + `floor`."""
    half_width = (estimate.high - estimate.low) / 2
    found = f"{label}: {estimate.value:.6g} ± {half_width:.2g}, exactly {exact:.6g}"
    assert abs(estimate.value - exact) <= 2 * half_width + 1e-9 * max(abs(exact), 1), found
    assert half_width <= within * abs(exact) + floor, f"too loose to tell; {found}"


def metrics_of(model, names, steps, seed=0, **job):
    """The estimates of the metrics `names`, for a model without parameters."""
    problem = sa_opt.Problem(model=model, minimize=" + ".join(names), **job)
    return sa_opt.evaluate(problem, steps=steps, seed=seed, n_jobs=1).metrics


def assert_metrics(model, exact, steps=2_000_000, within=0.03, floor=1e-9, **job):
    """Every metric in `exact` agrees with its simulation."""
    found = metrics_of(model, exact, steps, **job)
    for name, value in exact.items():
        assert_agrees(found[name], value, within, name, floor)


def slopes_of(function, at):
    """Central differences of `function(**at)`."""
    slopes = {}
    for name, value in at.items():
        step = 1e-5 * (abs(value) or 1)
        slopes[name] = (function(**{**at, name: value + step}) - function(**{**at, name: value - step})) / (2 * step)
    return slopes


def around(at):
    """Parameters whose bounds are a quarter below and above the positive values `at`."""
    return {name: sa_opt.Parameter(0.75 * value, 1.25 * value) for name, value in at.items()}


def assert_gradient(model, objective, exact, at, estimator, steps=4_000_000, within=0.15, floor=1e-6, **job):
    """The gradient of `objective` agrees with the derivative of `exact(**at)`."""
    problem = sa_opt.Problem(model=model, minimize=objective, parameters=around(at), **job)
    found = sa_opt.gradient(problem, at, estimator=estimator, steps=steps, n_jobs=1).gradient
    for name, slope in slopes_of(exact, at).items():
        assert_agrees(found[name], slope, within, f"d({objective})/d{name} by {estimator}", floor)
