"""Run as a script: reads a workbook from standard input and writes its rows as lines of JSON.

The workbook library lays out a whole sheet at once and aborts if memory runs out, so it runs in a
process of its own, with a ceiling. This file imports nothing from the project, to start quickly.
"""

import datetime
import io
import json
import math
import sys
from typing import Any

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


def _write_sheet(sheet: Any, limits: dict[str, Any]) -> bool:
    if sheet.start is None:
        return True
    height, width = sheet.end[0] + 1, sheet.end[1] + 1
    if height > limits["rows"] or width > limits["columns"] or height * width > limits["cells"]:
        _say("large", height, width)
        return False
    previous = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        if row.count("") < len(row):
            if line - previous > _LONGEST_GAP:
                _say("large", height, width)
                return False
            previous = line
            _say(line, [""] * (width - len(row)) + [_cell(value) for value in row])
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
    for about in book.sheets_metadata:
        wanted = about.name.strip().casefold() in limits["sheets"]
        if about.typ != SheetTypeEnum.WorkSheet or (limits["sheets"] and not wanted):
            continue
        if about.visible != SheetVisibleEnum.Visible and not wanted:
            _say("hidden", about.name)
            continue
        _say("sheet", about.name)
        sys.stdout.flush()
        if not _write_sheet(book.get_sheet_by_name(about.name), limits):
            return
    _say("end")


if __name__ == "__main__":
    main()
