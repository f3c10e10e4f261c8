"""Results as plain text and as HTML tables."""

import io
from collections.abc import Callable, Iterable
from functools import partial
from html import escape

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sa_opt.presentation import data_doubt, wording
from sa_opt.presentation.sections import Section, sections
from sa_opt.results import Outcome, Result

_MOST_PARAMETERS, _MOST_SLOTS, _MOST_ROWS = 120, 336, 40


def _shown(outcome: Outcome) -> list[Section]:
    most = {"parameter": _MOST_PARAMETERS, "slot": _MOST_SLOTS}
    return [part.shortened(most.get(part.header[0], _MOST_ROWS)) for part in sections(outcome)]


def _opening(outcome: Outcome) -> list[str]:
    saving = wording.saving(outcome) if isinstance(outcome, Result) else ""
    return [line for line in (wording.headline(outcome), saving, data_doubt.paragraph(outcome)) if line]


def show(outcome: Outcome, console: Console) -> None:
    """Users' text goes through `Text`, so that brackets in it are not read as markup."""
    console.print(Text("\n".join(_opening(outcome))))
    for section in _shown(outcome):
        console.print()
        console.print(_table(section))
    console.print(Text(f"\n{wording.effort(outcome)}"))


def _table(section: Section) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(section.header):
        table.add_column(Text(title), justify="right" if position else "left", overflow="fold")
    for row in section.rows:
        table.add_row(*map(Text, row))
    return table


def _plain(draw: Callable[[Console], None]) -> str:
    buffer = io.StringIO()
    draw(Console(file=buffer, width=100, force_jupyter=False, force_terminal=False, color_system=None))
    return "\n".join(line.rstrip() for line in buffer.getvalue().replace("─", "-").splitlines())


def plain_table(section: Section) -> str:
    return _plain(lambda console: console.print(_table(section)))


def as_text(outcome: Outcome) -> str:
    return "\n".join([_plain(partial(show, outcome)), *(f"Warning: {warning}" for warning in outcome.warnings)])


def html_table(section: Section) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        first, *rest = map(escape, cells)
        others = "".join(f'<{tag} style="text-align:right">{cell}</{tag}>' for cell in rest)
        return f'<tr><{tag} style="text-align:left">{first}</{tag}>{others}</tr>'

    body = "\n".join(row(cells, "td") for cells in section.rows)
    return f"<table><thead>{row(section.header, 'th')}</thead><tbody>{body}</tbody></table>"


def as_html(outcome: Outcome) -> str:
    parts = [
        *(f"<p>{escape(line)}</p>" for line in _opening(outcome)),
        *(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in outcome.warnings),
        *map(html_table, _shown(outcome)),
        f"<p><small>{escape(wording.effort(outcome))}</small></p>",
    ]
    return notebook_block(parts)


def notebook_block(parts: Iterable[str]) -> str:
    """For Jupyter. The classes keep MathJax from reading a user's dollar signs as mathematics."""
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])
