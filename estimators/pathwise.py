"""The pathwise estimator, or infinitesimal perturbation analysis."""

from sa_opt.estimators.protocol import PathSlopes, Samples, estimator


@estimator("pathwise", needs="path slopes")
def pathwise(path: PathSlopes) -> Samples:
    """The slope of the path's own rate α = F / T, which is (∇F − α∇T) / T.

    Each sample is that slope plus its replication's first-order effect on it, so the samples show all of its noise.
    """
    time = path.time.mean()
    alpha = path.reward.mean(axis=0) / time
    centred = path.reward_slope - alpha * path.time_slope
    slope, delay = centred.mean(axis=0) / time, path.time_slope.mean(axis=0) / time
    return slope + (centred - slope * path.time - delay * (path.reward - alpha * path.time)) / time
