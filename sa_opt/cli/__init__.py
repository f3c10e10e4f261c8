"""The `sa-opt` command. Heavy modules are imported inside the commands, so that `--help` is quick."""

import atexit
import gc
import os
import sys
from contextlib import suppress

from sa_opt.cli.commands import main

__all__ = ["launch", "main"]


def launch() -> None:
    """Run `main` as a process of its own. Idle BLAS threads, and collecting Numba's objects, would only delay it."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(10_000)  # Any higher, and a long search piles up arrays that only the collector frees.
    atexit.register(gc.freeze)
    try:
        main()
    except SystemExit as ending:
        waiting = sys.modules.get("sa_opt.models.waiting")
        if waiting and waiting.is_compiling() and isinstance(ending.code, int):
            _leave(ending.code)
        raise


def _leave(status: int) -> None:
    """End at once. An orderly exit would wait for LLVM to finish a step of the compile that Ctrl-C gave up on."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)
