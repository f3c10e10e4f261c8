"""Work on rows on this machine. Part of a search is Python, so the workers are processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from sa_opt.batch.workers import DIED, Item, Outcomes

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes:
    """The processes start when there is first enough to do, and last until `close`."""

    def __init__(self, n_jobs: int | None) -> None:
        with joblib.parallel_config(backend="loky"):
            self._most = joblib.effective_n_jobs(n_jobs or -1)
        self._pool: _Pool | None = None

    def run(
        self, work: Callable[[Item], Any], items: Sequence[Item], warm_up: Callable[[Item], Any] | None = None
    ) -> Outcomes[Item]:
        if (size := min(self._most, len(items))) <= 1:
            yield from ((item, work(item)) for item in items)
            return
        if warm_up and not self._pool:
            warm_up(items[0])
        waiting = iter(items)
        while suspects := (yield from self._until_one_dies(work, waiting, size)):
            for item in suspects:  # Alone, a row shows whether it was the cause.
                if (yield from self._until_one_dies(work, iter([item]), 1)):
                    yield item, DIED

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None

    def _until_one_dies(
        self, work: Callable[[Item], Any], waiting: Iterator[Item], size: int
    ) -> Generator[tuple[Item, Any], None, list[Item]]:
        """Keep the workers busy with a few items each. Returns those that were under way if a worker died."""
        if not self._pool or self._pool.size < size:
            self.close()
            self._pool = _Pool(size)
        running: dict[Future[Any], Item] = {}
        unsent: list[Item] = []
        try:
            while (unsent := list(islice(waiting, 3 * size - len(running)))) or running:
                while unsent:
                    with _ctrl_c_held():
                        running[self._pool.executor.submit(work, unsent[0])] = unsent[0]
                    del unsent[0]
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    outcome = future.result()
                    yield running.pop(future), outcome
        except BrokenExecutor:
            self.close()
            return [*running.values(), *unsent]
        return []


class _Pool:
    """Nothing is ever sent down the pipe. The system closes it when this process ends, however it ends."""

    def __init__(self, size: int) -> None:
        self.size, self._pipe = size, multiprocessing.Pipe(duplex=False)
        self.executor = ProcessPoolExecutor(size, initializer=_serve, initargs=self._pipe[:1], env=_ONE_THREAD)

    def close(self) -> None:
        self.executor.shutdown(kill_workers=True)
        for end in self._pipe:
            end.close()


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


def _serve(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow, args=(lifeline,), daemon=True).start()


def _follow(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
