"""The `sa-opt` command. Heavy modules are imported inside the commands, so that `--help` is quick."""

import atexit
import gc
import os

from sa_opt.cli.commands import main

__all__ = ["launch", "main"]


def launch() -> None:
    """Run `main` as a process of its own. Idle BLAS threads, and collecting Numba's objects, would only delay it."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    main()
