"""Tune rows on a Dask cluster that is already running. Each task carries its own data."""

import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from sa_opt.batch.processes import DIED, Answers
from sa_opt.batch.tuning import Task, tune
from sa_opt.errors import InputError, SaOptError

_CONNECT_SECONDS = 4
_TASKS_A_THREAD = 4


def on_a_cluster(tasks: Sequence[Task], address: str, warn: Callable[[str], None]) -> Answers:
    """Each task with its answer, as they finish. Dask gives a lost worker's tasks to the others."""
    with _connected(address) as client:
        try:
            if not client.nthreads():
                warn(f"{address}: the scheduler has no workers yet. Waiting for one: dask worker {address}")
            yield from _stream(client, iter(tasks))
        except Exception as error:  # Dask passes on whatever went wrong on the scheduler, a worker or the wire.
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            raise SaOptError(
                f"{address}: the cluster failed: {cause.rstrip('.')}. "
                "Check that it is running, with the same versions of Python and sa-opt on every machine"
            ) from None


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"the scheduler must be an address such as tcp://127.0.0.1:8786, not {address!r:.60}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'sa-opt[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"{address}: no Dask scheduler answers there. Check the address, and that `dask scheduler` is running"
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{address}: is not an address such as tcp://127.0.0.1:8786 ({error})") from None
    try:
        yield client
    finally:
        _close(client)


def _close(client: Any) -> None:
    """A client that has lost its scheduler logs a traceback on closing, which adds nothing to our own message."""
    logger = logging.getLogger("distributed.client")
    disabled, logger.disabled = logger.disabled, True
    try:
        client.close()
    finally:
        logger.disabled = disabled


def _stream(client: Any, waiting: Iterator[Task]) -> Answers:
    from distributed import KilledWorker, as_completed

    running: dict[Any, Task] = {}
    finished = as_completed(loop=client.loop)
    while True:
        room = _TASKS_A_THREAD * max(sum(client.nthreads().values()), 1)  # Workers may come and go.
        for task in islice(waiting, max(room - len(running), 0)):
            future = client.submit(functools.partial(tune, task), pure=False)
            running[future] = task
            finished.add(future)
        if not running:
            return
        for future in finished.next_batch():
            try:
                answer = future.result()
            except KilledWorker:
                answer = DIED
            yield running.pop(future), answer
