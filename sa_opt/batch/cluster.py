"""Work on rows on a Dask cluster that is already running. Each task carries its own data and code."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from sa_opt.batch import shipping
from sa_opt.batch.recipe import Recipe
from sa_opt.batch.workers import DIED, Item, Outcomes
from sa_opt.errors import InputError, SaOptError

_CONNECT_SECONDS = 4
_WATCH_SECONDS, _POLL_SECONDS = 1.0, 0.005
_TASKS_A_THREAD = 4


class Cluster:
    """It connects when there is first something to do. Dask gives a lost worker's tasks to the others."""

    def __init__(self, address: str, recipe: Recipe, warn: Callable[[str], None]) -> None:
        self._address, self._warn = address, warn
        self._modules = shipping.own_modules(recipe.job, recipe.options)
        self._client: Any = None
        self._threads: int | None = None
        self._connection = ExitStack()

    def run(
        self, work: Callable[[Item], Any], items: Sequence[Item], warm_up: Callable[[Item], Any] | None = None
    ) -> Outcomes[Item]:
        self._client = self._client or self._connection.enter_context(_connected(self._address))
        try:
            yield from self._stream(work, iter(items))
        except shipping.NotShippedError as error:
            raise SaOptError(f"{self._address}: {error}") from None
        except Exception as error:  # Dask passes on whatever went wrong on the scheduler, a worker or the wire.
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            raise SaOptError(
                f"{self._address}: the cluster failed: {cause.rstrip('.')}. "
                "Check that it is running, with the same versions of Python and sa-opt on every machine"
            ) from None

    def close(self) -> None:
        self._client = None
        self._connection.close()

    def _count_threads(self) -> int:
        """Workers may come and go. Each time that none is left, the user is told."""
        before, self._threads = self._threads, sum(self._client.nthreads().values())
        if not self._threads and before != 0:
            state = "has no workers yet" if before is None else "has lost all its workers"
            self._warn(f"{self._address}: the scheduler {state}. Waiting for one: dask worker {self._address}")
        return self._threads

    def _stream(self, work: Callable[[Item], Any], waiting: Iterator[Item]) -> Outcomes[Item]:
        from distributed import KilledWorker

        running: dict[Any, Item] = {}
        while True:
            room = _TASKS_A_THREAD * max(self._count_threads(), 1)
            for item in islice(waiting, max(room - len(running), 0)):
                parcel = shipping.pack(work, item, self._modules)
                running[self._client.submit(shipping.unpack_and_do, parcel, pure=False)] = item
            if not running:
                return
            for future in _finished(list(running)):
                try:
                    outcome = future.result(_CONNECT_SECONDS)
                except KilledWorker:
                    outcome = DIED
                except TimeoutError:  # The outcome was lost with its worker, and is due again.
                    break
                yield running.pop(future), outcome


def _finished(futures: list[Any]) -> list[Any]:
    """Those that are done, after a limited wait for the first. Dask's own `wait` needs a default client."""
    end = time.monotonic() + _WATCH_SECONDS
    while not (done := [future for future in futures if future.done()]) and time.monotonic() < end:
        time.sleep(_POLL_SECONDS)
    return done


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
