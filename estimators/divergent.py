"""The paper's two uncentred estimators. Their means are right, but their variance grows with the horizon."""

from sa_opt.estimators.protocol import Samples, estimator
from sa_opt.estimators.summaries import Summaries


@estimator("naive")
def naive(paths: Summaries) -> Samples:
    """F·M / T. At horizon n its variance is about nα²σ."""
    return paths.reward * paths.score / paths.time.mean()


@estimator("y")
def y(paths: Summaries) -> Samples:
    """Y / T. At horizon n its variance is about nα²σ / 3."""
    return paths.score_reward / paths.time.mean()
