"""Read text files, tables and histories as people save them."""

from sa_opt.tables.cells import StoredNumber
from sa_opt.tables.histories import history
from sa_opt.tables.numbers import Number
from sa_opt.tables.reader import read_table
from sa_opt.tables.records import History, Recorded, recording, replaying
from sa_opt.tables.table import Table
from sa_opt.tables.text import read_text

__all__ = [
    "History",
    "Number",
    "Recorded",
    "StoredNumber",
    "Table",
    "history",
    "read_table",
    "read_text",
    "recording",
    "replaying",
]
