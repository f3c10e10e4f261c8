"""Only the networks with lognormal times, from the sections `gradients` and `method`."""

from collections.abc import Iterator

from benchmarks.page import Exhibit
from benchmarks.sections import gradients, method


def measure() -> Iterator[Exhibit]:
    yield from gradients.lognormal_networks()
    yield from method.lognormal_networks()
