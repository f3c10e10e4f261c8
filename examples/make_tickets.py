"""Generate tickets.csv, the made-up log that help_desk.toml reads: python examples/make_tickets.py"""

from pathlib import Path

import numpy as np


def tickets(count: int = 400) -> str:
    """Four in five are quick questions, and the rest are faults that take several times as long."""
    random = np.random.RandomState(7)  # Unlike Generator, this keeps its stream from one NumPy to the next.
    faults = random.uniform(size=count) < 0.2
    minutes = random.lognormal(np.where(faults, np.log(20), np.log(6)), 0.45)
    rows = [f"{n + 1},{'fault' if faults[n] else 'question'},{minutes[n]:.1f}" for n in range(count)]
    return "\n".join(["ticket,type,minutes", *rows, ""])


if __name__ == "__main__":
    Path(__file__).with_name("tickets.csv").write_text(tickets(), encoding="utf-8")
