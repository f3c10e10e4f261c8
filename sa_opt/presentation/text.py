"""Results as plain text and as HTML tables."""

import io
from collections.abc import Iterable
from html import escape

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sa_opt.presentation.sections import Section, headline, sections
from sa_opt.results import Outcome

_MOST_PARAMETERS, _MOST_ROWS = 120, 40


def _shown(outcome: Outcome) -> list[Section]:
    return [
        part.shortened(_MOST_PARAMETERS if part.header[0] == "parameter" else _MOST_ROWS) for part in sections(outcome)
    ]


def show(outcome: Outcome, console: Console) -> None:
    """Users' text goes through `Text`, so that brackets in it are not read as markup."""
    console.print(Text(headline(outcome)))
    for section in _shown(outcome):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for position, title in enumerate(section.header):
            table.add_column(title, justify="right" if position else "left", overflow="fold")
        for row in section.rows:
            table.add_row(*map(Text, row))
        console.print()
        console.print(table)


def as_text(outcome: Outcome) -> str:
    buffer = io.StringIO()
    show(outcome, Console(file=buffer, width=100, force_jupyter=False, color_system=None))
    lines = [line.rstrip() for line in buffer.getvalue().splitlines()]
    return "\n".join([*lines, *(f"\nWarning: {warning}" for warning in outcome.warnings)])


def html_table(section: Section) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row(cells, "td") for cells in section.rows)
    return f"<table><thead>{row(section.header, 'th')}</thead><tbody>{body}</tbody></table>"


def as_html(outcome: Outcome) -> str:
    warnings = [f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in outcome.warnings]
    return "\n".join([f"<p>{escape(headline(outcome))}</p>", *map(html_table, _shown(outcome)), *warnings])
