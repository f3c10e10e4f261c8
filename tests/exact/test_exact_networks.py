import numpy as np
from pytest import approx

from benchmarks.exact import networks


def test_jackson_matches_its_chain():
    exact = networks.jackson([1.0, 0.0], [[0, 1], [0.25, 0]], [3.0, 1.5], servers=[1, 2], names=["a", "b"])
    events = [
        (lambda a, b: 1.0, (1, 0)),
        (lambda a, b: 3.0, (-1, 1)),
        (lambda a, b: 0.25 * 1.5 * min(b, 2), (1, -1)),
        (lambda a, b: 0.75 * 1.5 * min(b, 2), (0, -1)),
    ]
    law = networks.truncated_ctmc((0, 0), events, (30, 30))
    assert exact["b.jobs"] == approx(networks.expectation(law, lambda a, b: b))
    assert exact["sojourn"] == approx(networks.expectation(law, lambda a, b: a + b))


def test_gordon_newell_matches_its_chain():
    exact = networks.gordon_newell(6, [[0, 0.7, 0.3], [1, 0, 0], [1, 0, 0]], [2.0, 0.6, 1.0], servers=[1, 3, 1])
    events = [
        (lambda a, b, c: 1.4, (-1, 1, 0)),
        (lambda a, b, c: 0.6, (-1, 0, 1)),
        (lambda a, b, c: 0.6 * min(b, 3), (1, -1, 0)),
        (lambda a, b, c: 1.0, (1, 0, -1)),
    ]
    law = networks.truncated_ctmc((6, 0, 0), events, (6, 6, 6))
    assert exact["jobs"] == approx(6)
    assert exact["s1.waiting"] == approx(networks.expectation(law, lambda a, b, c: max(b - 3, 0)))
    assert exact["s0.throughput"] == approx(networks.expectation(law, lambda a, b, c: 2.0 * (a > 0)))


def test_square_root_rule_spends_the_budget_at_equal_margins():
    flow, prices = np.array([1.0, 2.0, 0.5]), np.array([1.0, 3.0, 2.0])
    rates = networks.square_root_rule(flow, 12.0, prices)
    margins = flow / (rates - flow) ** 2 / prices
    assert prices @ rates == approx(12)
    assert margins == approx(margins[0])


def test_two_stage_gene_expression():
    make, decay, translate, dilute = 2.0, 1.0, 3.0, 0.5
    mean, covariance = networks.reaction_moments(
        changes=[[1, 0], [-1, 0], [0, 1], [0, -1]],
        slopes=[[0, 0], [decay, 0], [translate, 0], [0, dilute]],
        constants=[make, 0, 0, 0],
    )
    assert mean == approx([2, 12])
    assert np.diag(covariance) / mean == approx([1, 1 + translate / (decay + dilute)])
