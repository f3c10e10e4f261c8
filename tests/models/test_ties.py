"""A job gives the same answer in any unit, though only in some are its sums exact."""

import pytest

from sa_opt import Inventory, Network, Queue, Stage, Station, SupplyChain
from tests.support import assert_metrics, metrics_of

UNITS = [1 / 60, 0.1, 1e-7 / 3, 1234567.1]
VISITS = "discrete([10, 20, 30], [0.4, 0.4, 0.2]) * u"
LUMPS = "discrete([0, 1, 7], [0.5, 0.3, 0.2]) * u"
STOCK = ["orders", "fill_rate"]

CASES = {
    "appointments": (
        Queue(arrivals="20 * u", service=VISITS),
        ["wait_over(0)", "wait_over(10 * u)", "sojourn_over(30 * u)", "service_level(20 * u)"],
    ),
    "room": (Queue(arrivals="10 * u", service=VISITS, capacity=2), ["blocked"]),
    "patience": (Queue(arrivals="10 * u", service=VISITS, patience="30 * u"), ["abandoned"]),
    "blocking": (
        Network(
            stations={
                "a": Station(arrivals="20 * u", service=VISITS, route={"b": 1}, blocking=True, capacity=3),
                "b": Station(service=VISITS, capacity=1),
            }
        ),
        ["a.blocked", "a.sojourn_over(30 * u)", "sojourn_over(60 * u)"],
    ),
    "s_S": (Inventory(demand="poisson(3) * u", reorder_point="7 * u", order_up_to="19 * u", lead_time=2), STOCK),
    "s_S_at_zero": (Inventory(demand="poisson(3) * u", reorder_point=0, order_up_to="9 * u"), STOCK),
    "r_Q_at_zero": (Inventory(demand="poisson(3) * u", reorder_point=0, order_quantity="3 * u"), STOCK),
    "r_Q_lost": (
        Inventory(demand="poisson(3) * u", reorder_point="7 * u", order_quantity="3 * u", lead_time=2, lost_sales=True),
        STOCK,
    ),
    "capped_at_zero": (Inventory(demand=LUMPS, order_up_to=0, max_order="3 * u"), ["orders"]),
    "lost": (Inventory(demand=LUMPS, order_up_to="9 * u", lost_sales=True, lead_time=3), STOCK),
    "stages": (
        SupplyChain(
            stages={
                "hub": Stage(order_up_to="12 * u", lead_time=2),
                "shop": Stage(order_up_to="4 * u", supplier="hub", lead_time=1, demand=LUMPS),
            }
        ),
        STOCK,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_shares_do_not_depend_on_the_unit(case):
    model, names = CASES[case]
    steps = 500_000 if isinstance(model, Queue | Network) else 5_000_000  # Stock gathers its errors slowly.
    exact = metrics_of(model, names, steps, constants={"u": 1})
    for unit in UNITS:
        found = metrics_of(model, names, steps, constants={"u": unit})
        for name in names:
            assert exact[name].value % 1
            assert found[name].value == pytest.approx(exact[name].value, rel=1e-4), (name, unit)


def test_appointments_in_hours():
    """The wait is a random walk with twice the chance of a step down, so it is over k steps 2^-(k + 1) of the time."""
    exact = {"wait_over(0)": 0.5, "wait_over(10 * u)": 0.25, "service_level(20 * u)": 0.875}
    assert_metrics(CASES["appointments"][0], exact, constants={"u": 1 / 60})
