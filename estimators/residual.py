"""The residual estimator.

For any h, with A the chain's generator, f + Ah has the same steady-state mean as f. So

    ∇α = mean of (∇A)h  +  Y* applied to the reward f + Ah.

The second term's noise vanishes as h nears the solution of Poisson's equation. In "residual paths" the reward is
already f + Ah, and the first term is that reward's direct derivative, which is added to every estimator's samples.
"""

from sa_opt.estimators.protocol import Samples, estimator
from sa_opt.estimators.summaries import Summaries
from sa_opt.estimators.y_star import y_star


@estimator("residual", needs="residual paths")
def residual(paths: Summaries) -> Samples:
    """Y* of what h leaves unexplained."""
    return y_star(paths)
