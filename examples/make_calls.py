"""Generate calls.csv, the made-up log that the README's roster reads: python examples/make_calls.py"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

CALLS_AN_HOUR = {8: 14, 9: 30, 10: 38, 11: 32, 12: 20, 13: 24, 14: 28, 15: 22, 16: 12}


def calls(days: int = 10) -> str:
    """The lines are open from 08:00 to 17:00, and a call takes six minutes on average."""
    random = np.random.RandomState(7)  # Unlike Generator, this keeps its stream from one NumPy to the next.
    rows = []
    for day in range(days):
        for hour, rate in CALLS_AN_HOUR.items():
            for second in np.sort(random.randint(3600, size=random.poisson(rate))).tolist():
                received = datetime(2025, 3, 3, hour) + timedelta(days=day, seconds=second)
                rows.append(f"{received},{random.gamma(2, 180):.0f}")
    return "\n".join(["received,seconds", *rows, ""])


if __name__ == "__main__":
    Path(__file__).with_name("calls.csv").write_text(calls(), encoding="utf-8")
