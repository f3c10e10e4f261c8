"""Write parts.csv and sales.csv beside this script. The parts and their sales are made up."""

import csv
from pathlib import Path

import numpy as np

WEEKS = 104
PARTS = [
    # part, description, holding, shortage, setup, lead, mean weekly sales
    ("00101", "Oil filter", 0.2, 4, 15, 1, 6.0),
    ("00102", "Air filter", 0.3, 4, 15, 1, 3.5),
    ("00215", "Brake pads, front", 0.8, 15, 20, 2, 2.5),
    ("00216", "Brake disc", 1.2, 20, 20, 2, 1.2),
    ("00340", "Wiper blade", 0.2, 2, 10, 0, 4.0),
    ("00477", "Water pump", 1.5, 40, 25, 3, 0.5),
    ("00478", "Alternator", 3.0, 60, 25, 3, 0.2),
    ("00912", "Sunroof motor", 2.0, 30, 25, 4, 0.0),
]


def main() -> None:
    random = np.random.default_rng(1)
    sales = np.array([random.negative_binomial(3, 3 / (3 + part[-1]), WEEKS) for part in PARTS]).T.tolist()
    tables = {
        "parts.csv": [("part", "description", "holding", "shortage", "setup", "lead"), *(part[:-1] for part in PARTS)],
        "sales.csv": [("week", *(part[0] for part in PARTS)), *((week, *row) for week, row in enumerate(sales, 1))],
    }
    for name, rows in tables.items():
        with Path(__file__).with_name(name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
