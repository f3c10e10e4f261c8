"""Five sums say all that likelihood-ratio estimators need to know about a replication."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Summaries:
    """Replications, each a run of blocks from one path. Every array broadcasts to replications × rewards × parameters.

    With reward r and elapsed time t in a block, and m the sum of the replication's scores up to that block's end:
    """

    time: np.ndarray
    """T = Σ t."""
    reward: np.ndarray
    """F = Σ r."""
    score: np.ndarray
    """M, the sum of all the replication's scores."""
    score_reward: np.ndarray
    """Y = Σ m·r."""
    score_time: np.ndarray
    """U = Σ m·t."""
    path_time: np.ndarray
    """T of the whole path."""
    path_reward: np.ndarray
    """F of the whole path."""

    def mean_of_others(self) -> np.ndarray:
        """α, from the rest of the path. A replication's own mean would make CV zero, and halve Y*."""
        return (self.path_reward - self.reward) / (self.path_time - self.time)


class Path:
    """Running sums along consecutive blocks, from which any replication is a subtraction."""

    def __init__(self, time: np.ndarray, reward: np.ndarray, score: np.ndarray) -> None:
        """The arguments have a row for each block; `reward` and `score` have a column for each reward and parameter.

        Where each parameter is credited with rewards of its own, `reward` is blocks × rewards × parameters.
        """
        time, reward = time[:, None, None], np.atleast_3d(reward)
        self._time, self._reward, self._score = map(_running, (time, reward, score[:, None, :]))
        self._score_reward, self._score_time = _running(self._score[1:] * reward), _running(self._score[1:] * time)

    def replications(self, blocks: int, first: int = 0, stride: int = 1) -> Summaries:
        """The runs of so many blocks that start at `first`, `first + stride`, ..."""
        starts, ends = slice(first, -blocks, stride), slice(first + blocks, None, stride)
        time, reward, score = (sums[ends] - sums[starts] for sums in (self._time, self._reward, self._score))
        earlier = self._score[starts]
        score_reward = self._score_reward[ends] - self._score_reward[starts] - earlier * reward
        score_time = self._score_time[ends] - self._score_time[starts] - earlier * time
        return Summaries(time, reward, score, score_reward, score_time, self._time[-1], self._reward[-1])


def _running(blocks: np.ndarray) -> np.ndarray:
    """Cumulative sums from zero. Blocks run along memory, which suits NumPy when the other axes are short."""
    sums = np.zeros((len(blocks) + 1, *blocks.shape[1:]), order="F")
    np.cumsum(blocks, axis=0, out=sums[1:])
    return sums
