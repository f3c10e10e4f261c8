"""Results as pandas DataFrames. Only here is pandas imported, and only when one is asked for."""

from collections.abc import Sequence
from typing import Any

from sa_opt.errors import SaOptError


def new_frame(rows: Sequence[Sequence[Any]], columns: Sequence[str]) -> Any:
    try:
        import pandas
    except ImportError:
        raise SaOptError("to_frame needs pandas, which `pip install pandas` provides; to_dict() does not") from None
    return pandas.DataFrame(rows, columns=columns)
