"""Central differences on common random numbers."""

import numpy as np

from sa_opt.estimators.protocol import Pairs, Samples, estimator


@estimator("finite-difference", needs="pairs")
def finite_difference(pairs: Pairs) -> Samples:
    """Σ rise·step / Σ step², over a replication's pairs.

    That is least squares where the steps are orthogonal, and Spall's simultaneous perturbation where they are random.
    """
    return np.einsum("bnk,bnp->bkp", pairs.rise, pairs.step) / np.square(pairs.step).sum(axis=1)[:, None, :]
