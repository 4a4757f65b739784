"""Run as a script: reads a workbook from standard input and writes its rows as lines of JSON.

The workbook library lays out a whole sheet at once and aborts if memory runs out, so it runs in a
process of its own, with a ceiling. This file imports nothing from the project, to start quickly.
"""

import datetime
import io
import json
import math
import re
import sys
import zipfile
from collections import defaultdict
from contextlib import suppress
from itertools import chain, repeat
from typing import Any
from xml.etree import ElementTree

_LONGEST_CELL = 300
_LONGEST_GAP = 50_000


def _cell(value: object) -> str | float:
    if isinstance(value, str):
        return value.strip()[:_LONGEST_CELL]
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def _say(*message: object) -> None:
    sys.stdout.write(json.dumps(message) + "\n")


def _xlsx_sheets(content: io.BytesIO) -> dict[str, str]:
    """The part of the archive that holds each sheet; none for a workbook of another kind."""
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(content) as archive:
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{n}")) for n in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        if any(one.get("date1904") in ("1", "true") for one in book.iterfind("{*}workbookPr")):
            _say("1904")
        parts = {link.get("Id"): "xl/" + re.sub("^/?xl/", "", link.get("Target", "")) for link in links}
        return {
            sheet.get("name", ""): parts[link]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }
    _say("not xlsx")
    return {}


def _lost_values(content: io.BytesIO, part: str, uncalculated: str) -> dict[int, dict[int, str]]:
    """Errors, and formulas with no stored value, by line and column. The library reads both as empty cells."""
    lost: dict[int, dict[int, str]] = defaultdict(dict)
    xml = zipfile.ZipFile(content).read(part)
    if not re.search(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""", xml):
        return lost
    line = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        line, column, space = int(row.get("r", line + 1)), 0, row.tag.removesuffix("row")
        for cell in row:
            letters = cell.get("r", "").rstrip("0123456789")
            column = sum((ord(letter) - 64) * 26**n for n, letter in enumerate(reversed(letters))) or column + 1
            kind, value = cell.get("t"), cell.findtext(f"{space}v")
            # A formula may give empty text, and that is stored.
            stored = value or kind == "inlineStr" or (kind == "str" and value is not None)
            if kind == "e" or (not stored and cell.find(f"{space}f") is not None):
                lost[line][column] = value or uncalculated
        row.clear()
    return lost


def _write_sheet(sheet: Any, lost: dict[int, dict[int, str]], limits: dict[str, Any]) -> bool:
    if sheet.start is None:
        return True
    filled, inner = sheet.end[0] + 1, sheet.end[1] + 1
    height, width = max([filled, *lost]), max([inner, *chain(*lost.values())])
    if height > limits["rows"] or width > limits["columns"] or height * width > limits["cells"]:
        _say("large", height, width)
        return False
    previous = 0
    for line, row in enumerate(chain(sheet.iter_rows(), repeat((), height - filled)), 1):
        if row.count("") < len(row) or line in lost:
            if line - previous > _LONGEST_GAP:
                _say("large", height, width)
                return False
            previous = line
            cells = [*[""] * (inner - len(row)), *map(_cell, row), *[""] * (width - inner)]
            for column, value in lost.get(line, {}).items():
                cells[column - 1] = value[:_LONGEST_CELL]
            _say(line, cells)
    return True


def main() -> None:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    limits = json.loads(sys.argv[1])
    content = io.BytesIO(sys.stdin.buffer.read())
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        ceiling = resource.getrlimit(resource.RLIMIT_DATA)[1]
        memory = limits["memory"] if ceiling == resource.RLIM_INFINITY else min(limits["memory"], ceiling)
        resource.setrlimit(resource.RLIMIT_DATA, (memory, ceiling))
    try:
        book = CalamineWorkbook.from_filelike(content)
    except PasswordError:
        _say("locked")
        return
    parts = _xlsx_sheets(content)
    for about in book.sheets_metadata:
        wanted = about.name.strip().casefold() in limits["sheets"]
        if about.typ != SheetTypeEnum.WorkSheet or (limits["sheets"] and not wanted):
            continue
        if about.visible != SheetVisibleEnum.Visible and not wanted:
            _say("hidden", about.name)
            continue
        _say("sheet", about.name)
        sys.stdout.flush()
        lost = _lost_values(content, parts[about.name], limits["uncalculated"]) if about.name in parts else {}
        if not _write_sheet(book.get_sheet_by_name(about.name), lost, limits):
            return
    _say("end")


if __name__ == "__main__":
    main()
