"""Each peer, a simulator under a search, as a function `(case, seed, seconds) -> trace`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from benchmarks.cases import Case
from benchmarks.peers import (
    ciw_model,
    optuna_search,
    plain_model,
    simopt_search,
    simpy_model,
    spsa_search,
    stockpyl_search,
)
from benchmarks.peers.settings import SETTINGS
from benchmarks.peers.task import Simulate, Task
from benchmarks.peers.trace import OutOfTime, Recorder, Trace


@dataclass(frozen=True)
class Peer:
    """`simulate` is None for a tool whose search brings its own simulator."""

    name: str
    search: Callable[..., None]
    simulate: Simulate | None

    @property
    def cases(self) -> tuple[str, ...]:
        """The names of the cases that it has settings for."""
        return tuple(SETTINGS[self.name])

    def __call__(self, case: Case, seed: int, seconds: float, stretch: int = 1) -> Trace:
        """Run on one core with the tuned settings. Imports are not timed.

        Optuna and SimOpt mostly do best on one fixed sample path, whose own optimum limits how near they
        can come. `stretch` multiplies the run length: credit a peer, for each gap, with its better of 1 and 10.
        """
        settings = SETTINGS[self.name][case.name]
        return self.run(case, seed, Recorder(seconds), settings | {"length": stretch * settings["length"]})

    def run(self, case: Case, seed: int, recorder: Recorder, settings: dict[str, Any]) -> Trace:
        with suppress(OutOfTime):
            if self.simulate is None:
                self.search(case, seed, recorder, **settings)
            else:
                rest = dict(settings)
                self.search(Task(case, self.simulate, rest.pop("length"), rest.pop("warm_up"), recorder), seed, **rest)
        return recorder.trace


PEERS = {
    peer.name: peer
    for peer in (
        Peer("Ciw + SPSA", spsa_search.search, ciw_model.simulate),
        Peer("Ciw + Optuna", optuna_search.search, ciw_model.simulate),
        Peer("SimPy + SPSA", spsa_search.search, simpy_model.simulate),
        Peer("SimPy + Optuna", optuna_search.search, simpy_model.simulate),
        Peer("SimOpt ASTRO-DF", simopt_search.astro_df, plain_model.simulate),
        Peer("SimOpt Adam", simopt_search.adam, plain_model.simulate),
        Peer("Stockpyl", stockpyl_search.search, None),
    )
}
