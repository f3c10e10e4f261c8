"""The control-variate estimator of Glynn and Olvera-Cravioto, section 3."""

from sa_opt.estimators.protocol import Samples, estimator
from sa_opt.estimators.summaries import Summaries


@estimator("cv")
def cv(paths: Summaries) -> Samples:
    """CV: the whole centred reward times the whole score, (F − αT)·M / T."""
    alpha = paths.mean_of_others()
    return (paths.reward - alpha * paths.time) * paths.score / paths.time.mean()
