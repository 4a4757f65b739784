"""A report's answer, main tables and warnings, for a terminal."""

import io
import sys

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tagreturn.reports import parts
from tagreturn.reports.words import clean

_PIPED_WIDTH, _LONGEST_REMARK = 130, 17


def print_report(report: parts.Report) -> None:
    """The answer and warnings come last, where they stay on the screen."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows pipe has no ĉ.
        sys.stdout.reconfigure(errors="replace")
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    console.print(_text(report.title, "bold"))
    for line in filter(None, (report.subtitle, report.data)):
        console.print(_text(line))
    for table in (table for table in report.tables if table.brief):
        _print_table(console, table)
    if report.cards:
        console.print(_text("\nAnswer", "bold"), _cards(report.cards), sep="\n")
    console.print()
    for sentence in report.answer:
        console.print(_text(sentence), soft_wrap=not console.is_terminal)
    for warning in report.warnings:
        label = _text(f"\nWarning ({warning['code']}): ", "bold yellow")
        console.print(Text.assemble(label, _text(warning["message"])), soft_wrap=not console.is_terminal)


def _text(content: str, style: str = "") -> Text:
    return Text(clean(content), style)


def _print_table(console: Console, source: parts.Table) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for n, heading in enumerate(source.headings):
        # A number stays whole, because one that is cut short would still look like a number.
        cells = [] if n in source.text_columns else [row[n] for row in source.rows]
        width = max(map(len, [*heading.split(), *cells]), default=1)
        table.add_column(_text(heading), justify="right" if cells else "left", min_width=width, overflow="fold")
    # Long remarks in the last column would squeeze the rest, so they go beneath.
    remarks = dict[str, int]()
    for *cells, last in source.rows:
        if len(source.headings) - 1 in source.text_columns and len(last) > _LONGEST_REMARK:
            last = f"[{remarks.setdefault(last, len(remarks) + 1)}]"
        table.add_row(*map(_text, (*cells, last)))
    console.print(_text(f"\n{source.title}", "bold"))
    console.print(table, crop=False)
    for remark, number in remarks.items():
        console.print(_text(f"[{number}] {remark}"))
    if source.left_out:
        console.print(_text(f"{source.left_out} Write it with --tables."))


def _cards(cards: list[parts.Card]) -> Table:
    table = Table(box=None, show_header=False, pad_edge=False)
    for justify in ("left", "left", "right", "left"):
        table.add_column(justify=justify, overflow="fold")
    for card in cards:
        for n, reading in enumerate(card.readings):
            cells = ("" if n else card.title, reading.applies_to, reading.value, reading.detail)
            table.add_row(*map(_text, cells))
        if card.note:
            table.add_row("", "", "", _text(card.note))
    return table
