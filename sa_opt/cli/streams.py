"""Results go to standard output, and warnings to standard error."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sa_opt.errors import SaOptError


@contextmanager
def standard_output() -> Iterator[None]:
    """A reader that has left, such as `head`, is no fault: the command goes on, and keeps its exit status."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python would fail again as it exits.
        if not isinstance(error, BrokenPipeError):
            raise SaOptError(f"standard output: cannot be written: {error.strerror}") from None


def warn(message: object) -> None:
    """Through `sys.stderr`, which a progress bar redirects to the lines above it."""
    print(f"Warning: {message}", file=sys.stderr)
