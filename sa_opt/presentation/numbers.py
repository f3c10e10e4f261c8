"""Numbers with as many digits as their uncertainty supports."""

import math


def rounded(value: float, uncertainty: float = 0.0) -> str:
    """To the second digit of `uncertainty`, and to at most six significant digits."""
    if not math.isfinite(value):
        return "n/a"
    if value == int(value) and not uncertainty and abs(value) < 1e15:
        return f"{int(value):,}"
    size = math.floor(math.log10(abs(value) or uncertainty))
    digits = min(size - math.floor(math.log10(uncertainty)) + 2, 6) if 0 < uncertainty < math.inf else 6
    if not -5 < size < 12:
        return f"{value:.{max(digits, 1) - 1}e}"
    text = f"{value:,.{max(max(digits, 2) - 1 - size, 0)}f}"
    return text if uncertainty or "." not in text else text.rstrip("0").rstrip(".")


def cells(value: float, low: float, high: float) -> tuple[str, str]:
    """The value, and its interval: empty if it has none."""
    half = (high - low) / 2
    if not half > 1e-9 * abs(value):
        return rounded(value), ""
    return rounded(value, half), f"{rounded(low, half)} to {rounded(high, half)}"


def with_interval(value: float, low: float, high: float) -> str:
    text, interval = cells(value, low, high)
    return f"{text} ({interval})" if interval else text
