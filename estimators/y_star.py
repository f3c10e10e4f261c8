"""The integral-type estimator of Glynn and Olvera-Cravioto, section 4."""

from sa_opt.estimators.protocol import Samples, estimator
from sa_opt.estimators.summaries import Summaries


@estimator("y-star")
def y_star(paths: Summaries) -> Samples:
    """Y*: each score meets only the centred reward that comes after it, (Y − αU) / T."""
    centred = paths.score_reward - paths.mean_of_others() * paths.score_time
    return centred / paths.time.mean()
