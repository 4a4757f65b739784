"""A report's answer, main tables and warnings, for a terminal."""

import io
import sys

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from service.reports import parts
from service.reports.words import clean

_PIPED_WIDTH = 130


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
        console.print(_text(sentence))
    for warning in report.warnings:
        console.print(_text(f"\nWarning ({warning['code']}): ", "bold yellow") + _text(warning["message"]))


def _text(content: str, style: str = "") -> Text:
    return Text(clean(content), style)


def _print_table(console: Console, source: parts.Table) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for n, heading in enumerate(source.headings):
        if n in source.text_columns:
            table.add_column(_text(heading), overflow="fold")
        else:
            # Folded, because a number that is cut short would still look like one.
            width = max(len(row[n]) for row in source.rows)
            table.add_column(_text(heading), justify="right", min_width=width, overflow="fold")
    for row in source.rows:
        table.add_row(*map(_text, row))
    console.print(_text(f"\n{source.title}", "bold"))
    console.print(table, crop=False)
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
