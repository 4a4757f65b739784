"""Requests at the sizes that must be accepted, and past each default limit. Each gives a path and a body."""

import io
import json
import resource
import zipfile

import psutil

from estimation import simulate_study
from tests.inputs import example, instantaneous, small_study

MEMORY_CAP = 10**9


def cap_memory(process):
    """From now on, asking for more fails."""
    psutil.Process(process.process.pid).rlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))


def study(releases=1, periods=1, components=0):
    """Each release has a tag back in its first two periods."""
    named = [f"c{n}" for n in range(components)]
    return {
        "years": {"first": 1, "last": periods},
        "components": named,
        "releases": [{"id": n, "period": 1 + n % periods, "count": 1000} for n in range(releases)],
        "recoveries": [
            {"release": n, "period": period, "count": 100 // lag}
            | ({"component": named[n % components]} if named else {})
            for n in range(releases)
            for lag, period in enumerate(range(1 + n % periods, min(3 + n % periods, periods + 1)), 1)
        ],
    }


def _json(path, body):
    return path, json.dumps(body).encode()


def _fit(study, **rules):
    return _json("fits", {"study": study, "model": instantaneous(**{"F": {}, "M": {"fixed": 0.2}} | rules)})


def _drawn(design):
    design = design | {"recoveries": [], "releases": [row | {"count": 10_000} for row in design["releases"]]}
    return simulate_study(design, instantaneous(F={"fixed": 0.02}, M={"fixed": 0.2})).to_dict()


def _simulation(replicates):
    return _json("simulations", example("simulations/two-size") | {"replicates": replicates})


def _rows(row, times, table="recoveries"):
    head = json.dumps(study() | {"releases": [{"id": 0, "period": 1, "count": 10**7}], table: None})
    return "studies", head.replace("null", f"[{','.join([row] * times)}]").encode()


def _tag_rows(tags):
    lines = (f"T{n},{2001 + n % 10}-03-01,{f'{2001 + n % 10 + n % 3}-09-01' * (n % 7 == 0)}" for n in range(tags))
    return "imports", "\n".join(["tag,release_date,recapture_date", *lines]).encode()


def _swelling_workbook():
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("[Content_Types].xml", "<Types/>")
        book.writestr("xl/workbook.xml", "<workbook/>")
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            for _ in range(520):
                sheet.write(b" " * 2**20)
    return "imports", packed.getvalue()


_ROW = '{"release":0,"period":1,"count":1}'
_GRID = [{"parameter": name, "values": [n / 100 for n in range(1, 100)]} for name in ("M", "reporting")]

ACCEPTED = {
    "5,000 releases": lambda: _fit(study(5000, 10)),
    "400 periods": lambda: _fit(study(400, 400)),
    "50 components": lambda: _fit(study(500, 10, 50), F={"by": ["component"]}),
    "1,000 parameters": lambda: _fit(_drawn(study(40, 40, 25)), F={"by": ["year", "component"]}),
    "a million replicates": lambda: _simulation(1_000_000),
    "a million tag rows": lambda: _tag_rows(1_000_000),
    "500,000 recovery rows": lambda: _rows(_ROW, 500_000),
}

# With each, some of the words that refuse it.
REFUSED = {
    "JSON bytes": ("67,108,864 bytes", lambda: ("studies", b" " * (64 * 2**20 + 1))),
    "file bytes, with no length given": ("134,217,728 bytes", lambda: ("imports", iter([b" " * 2**20] * 129))),
    "a compressed workbook": ("unpacks to 545,", _swelling_workbook),
    "keys and values": ("6,000,000 keys and values", lambda: _rows("{}", 20_000_000)),
    "nesting": ("over 64 levels", lambda: ("studies", b"[" * 1_000_000)),
    "rows": ("the limit is 500,000", lambda: _rows(_ROW, 500_001)),
    "keys of one object": ("the limit is 50,000", lambda: _json("studies", dict.fromkeys(range(500_000), 0))),
    "1.5 million missing fields": ("at least 999 more", lambda: _rows("{}", 500_000)),
    "100,000 unknown periods": ("at least 999 more", lambda: _rows(_ROW.replace('d":1', 'd":9'), 100_000)),
    "releases": ("the limit is 20,000", lambda: _json("studies", study(20_001))),
    "periods": ("the limit is 2,000", lambda: _json("studies", study(periods=2001))),
    "components": ("the limit is 200", lambda: _json("studies", study(components=201))),
    "cells": ("the limit is 20,000,000", lambda: _fit(study(1000, 1000, 100))),
    "parameters": ("the limit is 3,000", lambda: _fit(study(100, 100, 40), F={"by": ["year", "component"]})),
    "replicates": ("the limit is 10,000,000", lambda: _simulation(10**9)),
    "grid points": (
        "the limit is 5,000",
        lambda: _json("sensitivities", {"study": small_study(), "model": instantaneous(), "vary": _GRID}),
    ),
}
