"""Each rival's settings for each case, as chosen by `python -m benchmarks.rivals.tune`.

`length` is the events in one run for each station, and `warm_up` the tenths of it that are dropped.
"""

from typing import Any

BUDGETS = {"jackson_1": 5 * 10**6, "jackson_5": 10**7, "jackson_20": 2 * 10**7, "jackson_100": 6 * 10**7}

SETTINGS: dict[str, dict[str, dict[str, Any]]] = {}
