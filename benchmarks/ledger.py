"""Adding to a million tags, beside their first import, on a real server."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.importing import write_lists
from tests.ledgers import form, releases, returns, start
from tests.servers import Deployment, Postgres, Server

_ADDED = 1000


class Cost(NamedTuple):
    seconds: float
    """Of the processor, in the server and the database together."""
    megabytes: float
    """By which the server's memory rose at its peak."""


def _seconds(processes: list[psutil.Process]) -> float:
    every = [one for process in processes for one in (process, *process.children(recursive=True))]
    return sum(sum(one.cpu_times()[:4]) for one in every)


def _megabytes(server: Server, field: str) -> float:
    [size] = re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())
    return int(size) / 1024


def _cost(server: Server, database: list[psutil.Process], path: str, files: dict[str, bytes]) -> tuple[Cost, dict]:
    """On a server that is started for it, since memory that an earlier request left would hide its own."""
    with server:
        small = start(server.client, releases("A1,2019-05-11,M,401") | returns("A1,2019-08-21,kept"))
        server.client.post(f"/v1/studies/{small['id']}/records", files=form(releases("A2,2019-05-12,F,402")))
        processes = [psutil.Process(server.process.pid), *database]
        # Starts the peak again from the present size.
        Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")
        idle, before = _megabytes(server, "VmRSS"), _seconds(processes)
        answer = server.client.post(path, files=form(files), timeout=600).raise_for_status()
        return Cost(_seconds(processes) - before, _megabytes(server, "VmHWM") - idle), answer.json()


def _costs(server: Server, database: list[psutil.Process], lists: list[Path]) -> tuple[Cost, Cost, Cost]:
    whole = {path.name: path.read_bytes() for path in lists}
    header, *rows = whole["returns.csv"].split(b"\n")
    # From all over the study, so that they share as few blocks and cells as any would.
    late = set(rows[:: len(rows) // _ADDED][:_ADDED])
    early = b"\n".join([header, *(row for row in rows if row not in late)])
    first, stored = _cost(server, database, "/v1/imports?store=true", whole | {"returns.csv": early})
    path = f"/v1/studies/{stored['id']}/records"
    added, answer = _cost(server, database, path, {"late.csv": b"\n".join([header, *sorted(late)])})
    again, repeat = _cost(server, database, path, whole)
    if (answer["added"], answer["totals"]["returns"], repeat["added"]) != (_ADDED, len(rows), 0):
        raise RuntimeError(f"The returns were not added once: {answer['totals']}, then {repeat['added']} more")
    return first, added, again


def million_tags() -> Iterator[tuple[str, tuple[Cost, Cost, Cost]]]:
    """For each database: the first import, 1,000 more returns, and then everything again."""
    with tempfile.TemporaryDirectory() as name:
        lists = write_lists(folder := Path(name))["two lists"]
        yield "SQLite", _costs(Server(folder), [], lists)
        with Postgres() as postgres, Deployment(postgres, folder) as deployment:
            yield "PostgreSQL", _costs(deployment.server(), [psutil.Process(postgres.process.pid)], lists)
