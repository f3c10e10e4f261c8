"""What a model provides for pathwise slopes: a proof of where they are valid, and a way to follow a path backward.

A path is recorded on a tape, in blocks. One sweep from its end to its start then gives each draw's *adjoint*: the
slope of all later reward in that draw. The chain rule from the draws to the parameters is one sparse product, so the
cost does not depend on their number.
"""

import enum
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sa_opt.expressions import Vector, stepwise_names
from sa_opt.models.base import BlindScoreError, Simulator
from sa_opt.models.sampling import derivatives
from sa_opt.models.sampling.inputs import Inputs, Setting, spoken

AHEAD, LAST = -1, -2
"""The roles of blocks whose draws get no credit. Any other block's role is the number of the batch that it adds to.

A *window* is some credited blocks, then enough blocks `AHEAD` for the effect of their draws to play out, and a `LAST`.
"""

Names = int
"""A set of parameters, with one bit for each."""


class Persistence(enum.Enum):
    """What becomes of a small change in one draw."""

    FADES = enum.auto()
    """The path returns to the old one, as after a longer service in an open network."""
    SHIFTS = enum.auto()
    """All that follows happens later, as after a longer gap in the only stream of arrivals."""
    DRIFTS = enum.auto()
    """Some of what follows happens later and some does not, so the noise grows with the length of a window."""


class Influence(NamedTuple):
    """The parameters that can change a total, and those among them for which its path may jump."""

    reached: Names
    jumping: Names


class Recording(NamedTuple):
    counters: np.ndarray
    length: int
    """Steps in a block."""
    tape: np.ndarray
    end: Any
    """The last state."""


class Target(NamedTuple):
    """What a sweep differentiates, and in what."""

    weights: np.ndarray
    """One reward's weight on each counter, from `Tracer.equivalent`."""
    columns: np.ndarray
    """For each of the model's inputs, its column among the credits, or -1."""
    persistence: Persistence
    tail: int
    """The blocks of a window that get no credit."""
    time_weight: float = 0.0
    """The reward's weight on elapsed time."""


class BlindPathError(BlindScoreError):
    """A time is zero or endless at this point, so the path does not show how it moves."""


class Tracer(ABC):
    """Validity is a whitelist: a parameter counts as making the path jump unless all its uses are known not to."""

    sweep_cost: float
    """Rough nanoseconds that each reward adds to a step."""
    step_bytes: int
    """What a step takes on the tape."""

    def __init__(self, simulator: Simulator, inputs: Inputs) -> None:
        self.simulator, self.inputs = simulator, inputs
        self._bits = {name: 1 << number for number, name in enumerate(simulator.parameters)}

    def among(self, names: Iterable[str]) -> Names:
        return sum(self._bits.get(name, 0) for name in set(names))

    def flags(self, names: Names) -> np.ndarray:
        """For each parameter, whether it is among `names`."""
        packed = np.frombuffer(names.to_bytes(len(self._bits) // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, bitorder="little")[: len(self._bits)].astype(bool)

    def positions(self, law: int) -> range:
        """Where a distribution's arguments are among the inputs."""
        return range(self.inputs.firsts[law], self.inputs.firsts[law] + len(self.inputs.laws[law].args))

    def used_in(self, positions: Iterable[int]) -> Names:
        return self.among(name for position in positions for name in self.inputs.nodes[position].names)

    def rough_in_law(self, law: int) -> Names:
        """The parameters with which a distribution's draws jump."""
        moving = derivatives.moving_arguments(self.inputs.laws[law])
        positions = self.positions(law)
        return self.stepwise_in(positions) | self.used_in(at for k, at in enumerate(positions) if k not in moving)

    def stepwise_in(self, positions: Iterable[int]) -> Names:
        return self.among(name for position in positions for name in stepwise_names(self.inputs.nodes[position]))

    @abstractmethod
    def influence(self, total: Any) -> Influence: ...

    @abstractmethod
    def cause(self, name: str, total: Any) -> str:
        """Why the path of `total` jumps with the parameter `name`."""

    @abstractmethod
    def has_ties(self) -> bool:
        """Whether two times or amounts can be equal by more than a fluke. The cost then has kinks."""

    def persistence(self, names: Iterable[str]) -> Persistence:
        return Persistence.FADES

    def equivalent(self, setting: Setting, weights: np.ndarray) -> np.ndarray:
        """Weights (counters × rewards) whose rates have the same slopes, on counters that a sweep knows."""
        return weights

    @abstractmethod
    def record(self, setting: Setting, state: Any, seed: int, blocks: int, length: int, spare: Any) -> Recording:
        """Simulate. `spare` is None, or an earlier recording whose memory may be reused."""

    @abstractmethod
    def sweep(
        self,
        setting: Setting,
        recording: Recording,
        roles: np.ndarray,
        target: Target,
        adjoints: Any,
        credits: np.ndarray,
    ) -> Any:
        """Add adjoint × ∂ draw / ∂ input to `credits` (batches × columns), and return the adjoints of the first state.

        `adjoints` are those of the last state, from the sweep of the recording that follows; or None.
        """


class ChainRule:
    """From credits, which have a column for each input that depends on `names`, to slopes in those."""

    def __init__(self, inputs: Inputs, names: Sequence[str]) -> None:
        wanted = frozenset(names)
        positions = [position for position, node in enumerate(inputs.nodes) if not wanted.isdisjoint(node.names)]
        self._vector = Vector([inputs.nodes[position] for position in positions], names)
        self.columns = np.full(len(inputs.nodes), -1)
        self.columns[positions] = np.arange(len(positions))
        self.size = len(positions)

    @cached_property
    def _summing(self) -> Any:
        """Adds up the Jacobian's entries by parameter."""
        _, columns, _ = self._vector.pattern
        places, shape = (np.arange(len(columns)), columns), (len(columns), len(self._vector.variables))
        return sparse.csr_array((np.ones(len(columns)), places), shape)

    def __call__(self, setting: Setting, credits: np.ndarray) -> np.ndarray:
        terms = credits[..., self._vector.pattern[0]] * self._vector.slopes(setting.point)
        slopes = (terms.reshape(-1, terms.shape[-1]) @ self._summing).reshape(*terms.shape[:-1], -1)
        if (blind := np.flatnonzero(~np.isfinite(slopes).reshape(-1, slopes.shape[-1]).all(axis=0))).size:
            at = spoken(setting.point, frozenset(self._vector.variables[column] for column in blind))
            raise BlindPathError(f"a rate, mean or spread is zero{at}")
        return slopes
