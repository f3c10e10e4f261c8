"""Tune rows on this machine. Part of a search is Python, so the workers are processes."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from itertools import islice
from multiprocessing import resource_tracker

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from sa_opt.batch.tuning import Answer, Task, tune

Answers = Generator[tuple[Task, Answer], None, None]

DIED = Answer("error", "the worker died while tuning this row, perhaps for lack of memory")
_WARM_UP_STEPS = 2_000_000
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def on_this_machine(tasks: Sequence[Task], n_jobs: int | None) -> Answers:
    """Each task with its answer, as they finish."""
    with joblib.parallel_config(backend="loky"):
        workers = min(joblib.effective_n_jobs(n_jobs or -1), len(tasks))
    if workers <= 1:
        yield from ((task, tune(task)) for task in tasks)
        return
    tune(tasks[0], max_steps=_WARM_UP_STEPS)  # Compiles the kernels once, into the cache that the workers read.
    waiting = iter(tasks)
    while suspects := (yield from _until_one_dies(waiting, workers)):
        for task in suspects:  # Alone, a row shows whether it was the cause.
            if (yield from _until_one_dies(iter([task]), 1)):
                yield task, DIED


def _until_one_dies(waiting: Iterator[Task], workers: int) -> Generator[tuple[Task, Answer], None, list[Task]]:
    """Keep the workers busy with a few tasks each. Returns the tasks that were under way if a worker died."""
    pool = ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)
    running: dict[Future[Answer], Task] = {}
    unsent: list[Task] = []
    try:
        while (unsent := list(islice(waiting, 2 * workers - len(running)))) or running:
            while unsent:
                with _ctrl_c_held():
                    running[pool.submit(tune, unsent[0])] = unsent[0]
                del unsent[0]
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                answer = future.result()
                yield running.pop(future), answer
    except BrokenExecutor:
        return [*running.values(), *unsent]
    finally:
        pool.shutdown(kill_workers=True)
    return []


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A worker started in here inherits the mask, so Ctrl-C cannot reach it while it is still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # If the first worker started it, that would clear the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
