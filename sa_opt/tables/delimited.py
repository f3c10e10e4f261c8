"""Split CSV and TSV text into cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from sa_opt.errors import InputError
from sa_opt.tables.cells import is_blank
from sa_opt.tables.numbers import looks_numeric
from sa_opt.tables.sheet import Row, Sheet, is_empty

_DELIMITERS = "\t;|,"  # Commas lose a tie, because they also stand inside numbers and sentences.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_SAMPLED_LINES = 60
_NO_DELIMITER = "\x01"  # Decoded text has none.


def read_delimited(text: str) -> Sheet:
    """The cells of a text whose delimiter is a comma, semicolon, tab or bar, or is declared in a `sep=` line."""
    lines = io.StringIO(text, newline="").readlines()
    if lines and (declared := _DECLARATION.fullmatch(lines[0])) and declared[1] not in '"\r ':
        delimiter, lines[0] = declared[1], "\n"
    else:
        delimiter = _find_delimiter(list(islice(filter(str.strip, lines), _SAMPLED_LINES)))
    spaced = f'{delimiter} "' in text and _has_spaced_quotes(text, delimiter)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=spaced)
    shared: dict[str, str] = {}  # Long histories repeat a few texts very often.
    rows: list[Row] = []
    starts: list[int] = []
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1:  # Either a cell of several lines, or a stray quote that swallows rows.
                next(csv.reader(lines[done : reader.line_num], reader.dialect, strict=True))
            if not is_empty(cells):
                rows.append(tuple(map(shared.setdefault, cells, cells)))
                starts.append(done + 1)
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"line {done + 1}: a cell does not end where it should ({error}). Look for a quotation mark left open."
        ) from None
    return Sheet(rows, starts, delimiter=None if delimiter == _NO_DELIMITER else delimiter)


def _has_spaced_quotes(text: str, delimiter: str) -> bool:
    """Whether a quoted cell follows a space, as in `a, "b"`. Otherwise a cell's leading spaces are kept."""
    mark = re.escape(delimiter)
    unquoted = re.sub(rf'(?<![^{mark}\r\n])"[^"]*(?:""[^"]*)*"', "", text)
    return f'{delimiter} "' in unquoted


def _find_delimiter(sample: list[str]) -> str:
    if _is_one_column_of_numbers(sample):
        return _NO_DELIMITER
    scores = {delimiter: _regularity(sample, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else _NO_DELIMITER


def _regularity(sample: list[str], delimiter: str) -> int:
    """A point for each line that the delimiter splits, and another if it splits into the usual number of cells."""
    try:
        widths = Counter(len(cells) for cells in csv.reader(sample, delimiter=delimiter) if len(cells) > 1)
    except csv.Error:
        return 0
    return widths.total() + max(widths.values(), default=0)


def _is_one_column_of_numbers(sample: list[str]) -> bool:
    """Whether lines such as 2,5 stand under a single heading, so that their commas belong to the numbers."""
    if any("\t" in line for line in sample):
        return False
    words = [at for at, line in enumerate(sample) if not (looks_numeric(line) or is_blank(line))]
    return bool(words) and words[-1] == len(words) - 1 < len(sample) - 1 and not set(sample[words[-1]]) & set(",;|")
