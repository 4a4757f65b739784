"""Reads CSV files and workbooks into tables, and hands them to the reader of their layout."""

from collections.abc import Sequence

from tagreturn.readers.columns.dates import is_date
from tagreturn.readers.columns.finding import Table, TableFinder
from tagreturn.readers.columns.headers import Headers
from tagreturn.readers.columns.roles import mostly, sample, settle_roles
from tagreturn.readers.columns.sides import find_sides, lists_tags
from tagreturn.readers.counts.histories import read_history_tables
from tagreturn.readers.counts.long import read_long
from tagreturn.readers.counts.matrix import read_matrices
from tagreturn.readers.options import Layout
from tagreturn.readers.reading import Place, Reading, option_error, printable
from tagreturn.readers.records.tags import read_tags
from tagreturn.readers.study.dating import POOLING_ASSUMES
from tagreturn.readers.study.draft import Draft
from tagreturn.readers.tables.delimited import DELIMITERS, delimited_rows, find_delimiter
from tagreturn.readers.tables.workbook import workbook_sheets

_UNKNOWN = (
    "The layout is not recognised. A table needs a header row with columns such as release_year, released, "
    "1991, 1992 or tag, release_date, recovery_date; give other names their roles with the option 'columns'. "
    "MARK, IRATE, Stock Synthesis, MULTIFAN-CL and study files are also read; the option 'layout' names one"
)


class TableReader:
    def __init__(self, reading: Reading) -> None:
        self.reading, self.headers = reading, Headers(reading.options)
        self.tables: list[Table] = []
        self.sheets: set[str] = set()

    def add_text(self, text: str, source: Place) -> None:
        chosen = self.reading.options.delimiter
        delimiter = DELIMITERS[chosen] if chosen else find_delimiter(text, self.headers.known_columns)
        tables = TableFinder(source, delimiter, self.headers, self.reading).read(
            delimited_rows(text, delimiter, source)
        )
        if not tables:
            raise source.at(1).error(_UNKNOWN)
        self.tables += tables

    def add_workbook(self, content: bytes, source: Place) -> None:
        before, named = len(self.tables), bool(self.reading.options.sheets)
        for place, rows in workbook_sheets(content, source, self.reading):
            self.sheets.add((place.sheet or "").strip().casefold())
            finder = TableFinder(place, None, self.headers, self.reading)
            self.tables += (found := finder.read(rows))
            if not found and named:
                raise place.error(_UNKNOWN)
            if not (found or finder.empty):
                self.reading.warn("sheet_skipped", "A sheet with no recognised table was not read.", place)
        if len(self.tables) == before and not named:
            raise source.error(_UNKNOWN)

    def read(self, draft: Draft) -> Layout:
        self._check_options()
        reading, wanted = self.reading, self.reading.options.layout
        for table in self.tables:
            settle_roles(table, reading)
        if not any(self.tables):
            raise self.tables[0].place.error("There is a header here, but no rows under it")
        tables = [table for table in self.tables if table or (len(table.roles) > 1 and not table.header.periods)]
        histories = [table for table in tables if table.has("history")]
        matrices = [table for table in tables if table.header.periods]
        if histories:
            _refuse_others(histories[0], [table for table in tables if table and not table.has("history")])
            read_history_tables(histories, draft)
            return "rmark"
        rest = [table for table in tables if not table.header.periods]
        if matrices and not (rest and wanted in ("long", "tags")):
            others = [table for table in rest if table and not _lists_numbers_tagged(table)]
            if wanted != "matrix":
                _refuse_others(matrices[0], others)
            self._skip(others)
            read_matrices([*matrices, *(t for t in rest if t and _lists_numbers_tagged(t))], draft)
            return "matrix"
        self._skip(matrices)
        return self._read_rows(rest, draft)

    def warn_of_ignored_dates(self) -> None:
        for table in self.tables:
            for column in table.header.columns:
                if column.role == "ignore" and mostly(sample(table.cells[column.index]), is_date):
                    message = f"The option 'columns' leaves out a column of dates. {POOLING_ASSUMES}"
                    self.reading.warn("dates_pooled", message, table.place.at(None, column.index + 1))

    def _skip(self, tables: Sequence[Table]) -> None:
        for table in tables:
            self.reading.warn("table_skipped", "A table of another layout was not read.", table.place)

    def _read_rows(self, tables: Sequence[Table], draft: Draft) -> Layout:
        wanted = self.reading.options.layout
        releases, recoveries = find_sides(tables, self.reading)
        if not releases:
            raise tables[0].place.error(
                "This table holds recoveries, but no table holds the releases. Send both files together; or, if "
                "the releases are here, name their column with the option 'columns', as release_date=Header or "
                "release_year=Header"
            )
        if not recoveries and wanted is None:
            raise releases[0].place.error(
                "This table holds releases, but no table holds the recoveries. Send both files together; or, if "
                "the recoveries are here, name their column with the option 'columns', as recovery_date=Header or "
                "recovery_year=Header. To import releases alone, set the option 'layout' to long or tags"
            )
        by_tag = [table for table in releases if lists_tags(table)]
        if wanted == "tags" or (by_tag and wanted != "long"):
            if by_tag:
                _refuse_others(by_tag[0], [table for table in releases if not lists_tags(table)])
            read_tags(releases, recoveries, draft)
            return "tags"
        read_long(releases, recoveries, draft)
        return "long"

    def _check_options(self) -> None:
        for name in self.reading.options.sheets:
            if printable(name).strip().casefold() not in self.sheets:
                raise option_error("sheets", f"No workbook has a sheet named '{printable(name)}'")
        used = {self.headers.mapped(n, name) for table in self.tables for n, name in enumerate(table.header.names)}
        for entry in self.headers.mapping.values():
            if entry not in used:
                raise option_error("columns", f"No table has the column that '{printable(entry[1], 80)}' names")


def _lists_numbers_tagged(table: Table) -> bool:
    return table.has("released", "count") and not (table.timed("recovery") or table.has("tag"))


def _refuse_others(first: Table, others: Sequence[Table]) -> None:
    if others:
        raise others[0].place.error(
            f"This table has another layout than the one at {first.place}, and may hold the same tags. "
            "Import them one at a time, or choose with the option 'sheets' or 'layout'"
        )
