"""MARK's .inp files: recovery matrices, or LDLD histories with a frequency for each group."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from estimation.errors import InvalidInput
from estimation.spec.study import Release
from tagreturn.json_text import decode_json
from tagreturn.readers.columns.dates import PeriodName
from tagreturn.readers.columns.values import Traits
from tagreturn.readers.counts.histories import Histories
from tagreturn.readers.programs.mark_export import CONTINUED
from tagreturn.readers.reading import Place, option_error
from tagreturn.readers.study.draft import Batch, Draft
from tagreturn.readers.tables.cells import level, number, shown

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)", re.DOTALL)
_MATRIX = re.compile(r"recovery\s+matrix(?:\s+group\s*=\s*(\d{1,6}))?", re.IGNORECASE)
_LABEL = re.compile(r"glabel\s*\(\s*(\d{1,6})\s*\)\s*=(.*)", re.IGNORECASE | re.DOTALL)
_SETUP = re.compile(r"proc\s+(?:title|chmatrix)\b", re.IGNORECASE)
_START = re.compile(
    r"\s*+(?:recovery\s+matrix(?:\s+group\s*=\s*\d+)?\s*;|recovery\s+matrix\s+group\s*=|proc\s+(?:title|chmatrix)\b"
    r"|glabel\s*\(|known\s+fate\s+group|[01.]{2,}+(?:[ \t]++-?[\d.]++)++\s*+(?:;|\n\s*+[01]{4}))",
    re.IGNORECASE,
)
# The comments in which our own export keeps what MARK has no place for.
_FIRST_YEAR = re.compile(r"/\* First year: (\d{1,4}) \*/")
_GROUP = re.compile(r"/\* Group (\d{1,6}): (\{[^\n]{0,5000}?\}) \*/")


class _Statement(NamedTuple):
    line: int
    text: str


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)


def _naming(groups: int) -> str:
    return f"set the option 'group_names' to \"{','.join(str(n + 1) for n in range(groups))}\""


def is_mark(text: str) -> bool:
    return bool(_START.match(_without_comments(text[:1_000_000]))) or text.lstrip().startswith("/*")


def read_mark(text: str, source: Place, draft: Draft) -> None:
    if (opened := text.rfind("/*")) > text.rfind("*/"):
        raise source.at(text.count("\n", 0, opened) + 1).error("A comment opens here and is never closed with */")
    first = _FIRST_YEAR.search(text)
    file = _MarkFile(source, draft, int(first[1]) if first else 1, _exported_traits(text))
    rows = []
    for statement in _statements(_without_comments(text), source, draft):
        if label := _LABEL.match(statement.text):
            file.labels.setdefault(int(label[1]), Traits(None, (("group", level(label[2].strip()) or int(label[1])),)))
        elif not _SETUP.match(statement.text):
            rows.append(statement)
    if rows and _MATRIX.match(rows[0].text):
        file.read_matrices(rows)
    elif rows:
        file.read_histories(rows)


def _exported_traits(text: str) -> dict[int, Traits]:
    traits = {}
    for group, written in _GROUP.findall(text.replace(CONTINUED, "")):
        with suppress(InvalidInput):
            release = Release.parse({**decode_json(written), "id": 0, "period": 0, "count": 0})
            traits[int(group)] = Traits(release.age, tuple(sorted(release.groups.items())))
    return traits


def _statements(text: str, source: Place, draft: Draft) -> Iterator[_Statement]:
    line, position = 1, 0
    for match in re.finditer(r"([^;\s][^;]*+)(;?)", text):
        line += text.count("\n", position, match.start())
        position = match.start()
        draft.reading.spend(source, line, len(match[1]) // 2)
        if not match[2]:
            raise source.at(line).error("This row does not end with a semicolon; the file may be cut short")
        yield _Statement(line, match[1].rstrip())


class _MarkFile:
    def __init__(self, source: Place, draft: Draft, first: int, labels: dict[int, Traits]) -> None:
        self.source, self.draft, self.first, self.labels = source, draft, first, labels
        self.names = draft.reading.options.group_names

    def _traits(self, group: int, groups: int) -> Traits:
        if self.names:
            if not 1 <= group <= len(self.names):
                most = max(group, groups)
                raise option_error("group_names", f"The file has {most} groups. To name each, {_naming(most)}")
            return Traits(None, (("group", level(self.names[group - 1]) or group),))
        return self.labels.get(group) or Traits(None, (("group", group),) if groups > 1 else ())

    def _numbers(self, row: _Statement, words: list[str]) -> list[float]:
        values = [number(word) for word in words]
        if None in values:
            n = values.index(None)
            raise self.source.at(row.line).error(f"{shown(words[n])} is not a number. Check for a missing semicolon")
        return [value or 0.0 for value in values]

    def read_matrices(self, rows: list[_Statement]) -> None:
        blocks: dict[int, list[_Statement]] = {}
        for row in rows:
            if heading := _MATRIX.match(row.text):
                group = int(heading[1] or len(blocks) + 1)
                if heading.end() < len(row.text) or group in blocks:
                    problem = (
                        f"Group {group} has a matrix already" if group in blocks else "End this line with a semicolon"
                    )
                    raise self.source.at(row.line).error(problem)
                blocks[group] = []
            blocks[group].append(row)
        widths = {self._read_matrix(block, self._traits(group, len(blocks))) for group, block in blocks.items()}
        if len(widths) > 1:
            raise self.source.error(
                f"The groups' matrices cover different numbers of years: {min(widths)} and {max(widths)}"
            )

    def _read_matrix(self, block: list[_Statement], traits: Traits) -> int:
        if len(block) < 3:
            raise self.source.at(block[0].line).error("A matrix needs rows of recoveries, and then a row of releases")
        rows, last = block[1:-1], self.source.at(block[-1].line)
        *grid, releases = (self._numbers(row, row.text.split()) for row in block[1:])
        width = len(grid[0])
        for n, (row, counts) in enumerate(zip(rows, grid, strict=True)):
            if len(counts) == width and not any(count > 0 for count in counts[:n]):
                del counts[:n]
            if len(counts) != width - n:
                raise self.source.at(row.line).error(
                    f"Row {n + 1} of the matrix should have {max(width - n, 0)} counts, one for each year from its "
                    f"release on, but has {len(counts)}. Check for a missing semicolon"
                )
        if len(releases) < len(grid) or any(releases[len(grid) :]):
            raise last.error(
                f"The last row should give the {len(grid)} numbers released, but has {len(releases)} numbers"
            )
        for n, (row, counts) in enumerate(zip(rows, grid, strict=True)):
            place = self.source.at(row.line)
            if min(*counts, releases[n]) < 0:
                raise (last if releases[n] < 0 else place).error("A count cannot be negative")
            batch = Batch(self.draft.calendar.named(PeriodName(self.first + n), place), *traits)
            # An export pads the years in which a group had no release.
            if releases[n] or any(counts) or not self.labels:
                self.draft.release(batch, releases[n], last.at(last.line, n + 1))
            for k, count in enumerate(counts):
                self.draft.recover(batch, (batch.time[0] + k, 0), count, place.at(row.line, k + 1))
        return width

    def read_histories(self, rows: list[_Statement]) -> None:
        histories: list[str] = []
        table: list[tuple[float, ...]] = []
        shared: dict[tuple[float, ...], tuple[float, ...]] = {}
        for row in rows:
            history, *words = row.text.split()
            place = self.source.at(row.line)
            if not re.fullmatch(r"[\dA-Z.]+", history):
                raise place.error("This is neither a recovery matrix nor an encounter history")
            if len(history) > 3 and re.search(rf"\n\s*+[01]{{{min(len(history), 100_000)}}}\s", row.text):
                raise place.error("This row does not end with a semicolon")
            if not words or (table and len(words) != len(table[0])):
                expected = len(table[0]) if table else "at least one"
                raise place.error(f"This history is followed by {len(words)} numbers, where {expected} should be")
            numbers = tuple(self._numbers(row, words))
            histories.append(history)
            table.append(shared.setdefault(numbers, numbers))
        groups = self._count_groups(list(shared), repeats=len(set(histories)) < len(histories))
        reader, traits = Histories(self.draft, self.first), [self._traits(g + 1, groups) for g in range(groups)]
        for row, history, numbers in zip(rows, histories, table, strict=True):
            for group in range(groups):
                if numbers[group] or groups == 1:
                    reader.add(history, numbers[group], traits[group], self.source.at(row.line))

    def _count_groups(self, table: list[tuple[float, ...]], repeats: bool) -> int:
        """The file does not say where frequencies end and covariates begin."""
        width = len(table[0])
        if len(self.names) > width:
            raise option_error("group_names", f"The file has frequencies for at most {width} groups")
        groups = len(self.names) or min(len(self.labels), width)
        whole = [all(row[k].is_integer() for row in table) for k in range(width)]
        # The most that could be read as frequencies: a negative one is refused.
        most = next((k for k in range(1, width) if not whole[k] or any(row[k] < 0 for row in table)), width)
        if not groups:
            groups = max(whole.index(False), 1) if False in whole else width
            firsts = [next((k for k, value in enumerate(row) if value), width) for row in table]
            one_each = max(firsts) < groups and all(
                sum(row[: max(firsts) + 1]) == 1 == row[k] for row, k in zip(table, firsts, strict=True)
            )
            several = any(sum(map(bool, row[:groups])) > 1 for row in table)
            if one_each and several:
                groups = max(firsts) + 1
            elif repeats and several:
                otherwise = f". If the first {most} are, {_naming(most)}" if most > 1 else ""
                raise self.source.error(
                    f"Each history is followed by {width} numbers, which could be frequencies or covariates. "
                    f"If only the first is a frequency, {_naming(1)}{otherwise}"
                )
        if groups < width:
            message = (
                f"The first {groups} of the {width} numbers after each history were read as frequencies, and the rest "
                "dropped as covariates."
            )
            if most > groups:
                message += f" If the first {most} are frequencies, {_naming(most)}."
            self.draft.reading.warn("covariates_dropped", message, self.source)
        return groups
