"""The one family of exceptions, and the helpers that make their messages useful."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SaOptError(Exception):
    """Anything that sa-opt refuses or cannot do. The message names the place and the cause.

    Example:
        >>> try:
        ...     sa_opt.load("gone.toml")
        ... except sa_opt.SaOptError as error:
        ...     print(str(error).partition(":")[0])
        gone.toml
    """


class InputError(SaOptError, ValueError):
    """A job, table, argument or point that cannot be used.

    Example:
        >>> sa_opt.Queue(arrivals="exponential(rate=1)")
        Traceback (most recent call last):
        sa_opt.errors.InputError: service: is required
    """


class UnstableError(InputError):
    """The system has no steady state at the point asked for.

    Example:
        >>> sa_opt.evaluate(sa_opt.Problem(model=sa_opt.Queue(arrivals=1, service=2), minimize="wait"))
        Traceback (most recent call last):
        sa_opt.errors.UnstableError: model: the load is 2, and there is no steady state unless it is below 1
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a key) in front of the message of any error raised inside."""
    try:
        yield
    except SaOptError as error:
        if place:
            error.args = (f"{place}: {error}",)
        raise


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence, with its leading space, that offers the nearest known name or else lists a few."""
    options = list(known)
    by_folded = {option.casefold(): option for option in options}
    nearest = difflib.get_close_matches(name[:100].casefold(), by_folded, n=1)
    if nearest:
        return f" Did you mean '{by_folded[nearest[0]]}'?"
    if not options:
        return ""
    return f" Known: {', '.join(options[:12])}{', ...' if len(options) > 12 else '.'}"
