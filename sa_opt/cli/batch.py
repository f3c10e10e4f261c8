"""The `batch` command."""

import json
import sys
from typing import Any

import click

from sa_opt.cli import options
from sa_opt.cli.streams import standard_output, warn


@click.command(cls=options.SpreadingCommand)
@click.argument("job")
@click.argument("table")
@click.option("--out", metavar="FILE", required=True, help="The results: a .csv, .tsv or .xlsx file.")
@options.search
@options.shared
@click.option("--scheduler", metavar="ADDRESS", help="Tune the rows on this Dask cluster.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or by number from 1.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The table's decimal mark, if it is ambiguous.")
@click.option("--clock", type=click.Choice(["m:ss", "h:mm"]), help="How to read a duration such as 3:25.")
@click.option("--encoding", metavar="NAME", help="The table's code page, such as cp1250.")
def batch(job: str, table: str, out: str, sheet: str | None, as_json: bool, **settings: Any) -> None:
    """Tune JOB once for each row of TABLE.

    A column named like a constant sets it, and other columns are carried along. After Ctrl-C or a crash, the same
    command does only what is missing.
    """
    from sa_opt.batch import run_batch

    chosen = int(sheet) if sheet and sheet.isdecimal() else sheet
    result = run_batch(job, table, out, sheet=chosen, progress=True, on_warning=warn, **settings)
    with standard_output():
        print(json.dumps(result.to_dict(), indent=2) if as_json else repr(result))
    sys.exit(not result.converged)
