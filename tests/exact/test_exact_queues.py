import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from benchmarks.exact import queues


def test_mm1_agrees_three_ways():
    exact = queues.markovian(0.8, 1.0, over=[2.0])
    assert exact["jobs"] == approx(4)
    assert exact["wait_over(2)"] == approx(0.8 * math.exp(-0.4))
    assert queues.gi_m_1(0.8, lambda s: 0.8 / (0.8 + s), 1.0, over=[2.0]) == approx(exact)
    assert queues.pollaczek_khinchine(0.8, 1.0, 1.0) == approx(queues.markovian(0.8, 1.0))


def test_erlang_b_and_c():
    loss = queues.markovian(2.0, 1.0, servers=3, capacity=3)
    assert (loss["blocked"], loss["wait"]) == approx((4 / 19, 0))
    assert queues.markovian(2.0, 1.0, servers=3, over=[0])["wait_over(0)"] == approx(4 / 9)


def test_patience_as_long_as_service_gives_a_poisson_count():
    exact = queues.markovian(5.0, 1.0, servers=3, abandon=1.0)
    assert exact["jobs"] == approx(5)
    assert exact["waiting"] == approx(stats.poisson(5).expect(lambda n: np.maximum(n - 3, 0)))


def test_impatient_queue_conserves_jobs_and_its_tail_integrates_to_its_wait():
    times = np.arange(0, 1500) / 100
    exact = queues.markovian(4.0, 1.0, servers=3, capacity=8, abandon=0.5, over=times)
    assert exact["throughput"] == approx(4 * (1 - exact["blocked"] - exact["abandoned"]))
    assert integrate.simpson([exact[f"wait_over({t:g})"] for t in times], x=times) == approx(exact["wait"])


def test_served_wait_with_one_waiting_place():
    # π = (2, 2, 1) / 5. Half of those who wait are served, after a mean time of 1/2.
    exact = queues.markovian(1.0, 1.0, capacity=2, abandon=1.0, over=[1])
    assert (exact["wait"], exact["wait_over(1)"]) == approx((1 / 6, math.exp(-2) / 3))


def test_regular_arrivals_or_service():
    assert queues.pollaczek_khinchine(0.5, 1.0, 0.0)["wait"] == approx(0.5)
    regular = queues.gi_m_1(0.5, lambda s: math.exp(-2 * s), 1.0, over=[0])
    assert regular["wait_over(0)"] == approx(0.20319, abs=1e-5)


def test_priorities_conserve_work():
    first, second = queues.cobham([0.3, 0.5], [1.0, 1.0], [2.0, 2.0])
    assert first["wait"] == approx(2 / 0.7)
    assert first["waiting"] + second["waiting"] == approx(queues.pollaczek_khinchine(0.8, 1.0, 2.0)["waiting"])


def test_overload_is_refused():
    with pytest.raises(ValueError, match="unstable"):
        queues.markovian(2.0, 1.0, servers=2)
