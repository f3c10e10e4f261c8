"""Differences at the edges of the valid set, and where a parameter has no effect."""

import pytest

from sa_opt import Network, Parameter, Problem, Station, estimators
from sa_opt.simulation.lab import Lab
from sa_opt.simulation.placement import inward
from sa_opt.simulation.sampler import Sampler

MEANS = [0.1, 0.2, 0.4, 0.3, 1.0]
SHARES = ["a", "b", "c", "d"]
CORNERS = [(0.6, 0.4, 0, 0), (1, 0, 0, 0), (0.6, 0.4 - 1e-7, 0, 0), (0.5, 0.2, 0.2, 0.1)]
DISPATCH = Problem(
    model=Network(
        stations={
            "door": Station(
                arrivals="exponential(rate=1)",
                service=0,
                route={f"s{i}": share for i, share in enumerate([*SHARES, "1 - (a + b + c + d)"])},
            ),
            **{f"s{i}": Station(service=f"exponential(mean={mean})") for i, mean in enumerate(MEANS)},
        }
    ),
    parameters={name: Parameter(0, 1) for name in SHARES},
    minimize="jobs - waiting",
)


def measured(problem, at, steps, widths):
    sampler = Sampler(Lab(0, 1), problem, list(widths), estimators.finite_difference)
    sampler.settle(at)
    return sampler.measure([at], steps, widths)[0]


@pytest.mark.parametrize("shares", CORNERS)
def test_slopes_where_the_chances_sum_to_one_and_some_are_zero(shares):
    found = measured(DISPATCH, dict(zip(SHARES, shares, strict=True)), 2_000_000, dict.fromkeys(SHARES, 0.1))
    assert found.slopes[0] == pytest.approx([mean - MEANS[-1] for mean in MEANS[:-1]], abs=0.1)


@pytest.mark.parametrize("shares", CORNERS)
def test_a_point_beside_a_corner_has_no_chance_of_zero(shares):
    moved = list(inward(DISPATCH, dict(zip(SHARES, shares, strict=True)), dict.fromkeys(SHARES, 0.01)).values())
    assert min(moved) > 5e-4 and sum(moved) < 1 - 5e-4
    assert moved == pytest.approx(shares, abs=0.011)
