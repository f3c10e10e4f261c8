"""noisyopt's SPSA."""

import noisyopt
import numpy as np

from benchmarks.peers.task import Task


def search(task: Task, seed: int, a: float, c: float) -> None:
    """Start at the centre, with common random numbers in each pair of runs. It recommends its latest iterate."""
    recorder, start = task.recorder, np.full(len(task.case.bounds), 0.5)
    recorder.recommend(task.point(start))
    # noisyopt damps its early gains by 1% of `niter`, so that must be near the truth. Ask for twice what should fit.
    before = recorder.elapsed()
    task.cost(task.point(start), seed)
    iterations = 10 + int(recorder.seconds / (recorder.elapsed() - before))
    np.random.seed(seed)  # noisyopt draws from NumPy's global generator.
    noisyopt.minimizeSPSA(
        lambda unit, seed=0: task.cost(task.point(unit), seed),
        start,
        bounds=[(0.0, 1.0)] * len(start),
        niter=iterations,
        paired=True,
        a=a,
        c=c,
        callback=lambda unit: recorder.recommend(task.point(unit)),
    )
