"""Rows of an Excel or OpenDocument workbook, read within the limits."""

import io
import json
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tagreturn.readers.reading import Place, Reading, printable
from tagreturn.readers.tables.cells import UNCALCULATED
from tagreturn.readers.tables.delimited import Row

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# Real sheets shrink about tenfold.
_MOST_RATIO, _ALWAYS_SAFE = 100, 16 * 2**20
_BASE_MEMORY = 192 * 2**20
_DAMAGED = "The workbook is damaged or incomplete; save it again, or save its sheets as CSV"
_ERRORS_UNSEEN = (
    "In this kind of workbook, a cell that holds an error such as #N/A reads as empty. If it has formulas, save it "
    "as .xlsx."
)
_STRAY = "If a stray cell lies far from the table, delete it"


class Sheet(NamedTuple):
    place: Place
    rows: Iterator[Row]
    from_1904: bool


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def workbook_sheets(content: bytes, source: Place, reading: Reading) -> Iterator[Sheet]:
    output = _run(content, source, reading)
    sheets: list[tuple[Place, int]] = []
    stream, place, from_1904 = io.BytesIO(output), source, False
    for line in stream:
        if line.startswith(b'["') and line.endswith(b"\n"):
            match json.loads(line):
                case ["sheet", name]:
                    place = Place(source.file, printable(name))
                    sheets.append((place, stream.tell()))
                case ["hidden", name]:
                    message = "A hidden sheet was not read. To read it, name it in the option 'sheets'."
                    reading.warn("sheet_skipped", message, Place(source.file, printable(name)))
                case ["1904"]:
                    from_1904 = True
                case ["not xlsx"]:
                    reading.warn("errors_unseen", _ERRORS_UNSEEN, source)
                case ["locked"]:
                    raise source.error("The workbook has a password; save a copy without one")
                case ["large", height, width]:
                    message = f"The sheet reaches row {height:,} and column {width:,}, which is too far. {_STRAY}"
                    raise place.error(message)
                case ["end"]:
                    return (Sheet(place, _rows(output, start), from_1904) for place, start in sheets)
    raise place.error(f"The sheet is too large to read, or damaged. {_STRAY}" if sheets else _DAMAGED)


def _rows(output: bytes, start: int) -> Iterator[Row]:
    stream = io.BytesIO(output)
    stream.seek(start)
    for line in stream:
        if line.startswith(b'["'):
            return
        number, cells = json.loads(line)
        yield number, cells


def _run(content: bytes, source: Place, reading: Reading) -> bytes:
    limits = reading.limits
    # A cell takes about a hundred bytes in memory, against 6 or more in the binary formats.
    size = _unpacked_size(content, source, limits.unpacked_bytes) if content.startswith(_ZIP) else len(content)
    settings = {
        "rows": limits.rows,
        "columns": limits.columns,
        "cells": limits.cells,
        "memory": _BASE_MEMORY + min(20 * size, 4 * limits.unpacked_bytes),
        "uncalculated": UNCALCULATED,
        "sheets": [name.strip().casefold() for name in reading.options.sheets[:100]],
    }
    # -P keeps this folder, whose files could shadow standard modules, off the path.
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py")), json.dumps(settings)]
    try:
        return subprocess.run(command, input=content, capture_output=True, timeout=limits.workbook_seconds).stdout
    except subprocess.TimeoutExpired:
        raise source.error(f"The workbook took over {limits.workbook_seconds:g} s to read; save it as CSV") from None


def _unpacked_size(content: bytes, source: Place, most: int) -> int:
    """The size that the archive declares. One that lies about it meets the memory and time limits."""
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise source.error(_DAMAGED) from None
    if not any(part.filename.lower().replace("\\", "/") in _PARTS for part in parts):
        raise source.error("It is a zip archive, but not a workbook. Unpack it and send the files that it holds")
    size = sum(part.file_size for part in parts)
    allowed = min(most, max(_ALWAYS_SAFE, _MOST_RATIO * len(content)))
    if size > allowed:
        raise source.error(f"The workbook unpacks to {size:,} bytes, and at most {allowed:,} are read; save it as CSV")
    return size
