"""How long a page of jobs takes with 100,000 stored, beside 1,000."""

import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
from sqlalchemy import insert

from service.settings import Settings
from service.store import schema
from service.store.database import Database
from service.store.tables import DEFAULT_AGENCY, jobs, now
from tests.servers import Postgres, Server, new_key

_QUERIES = {
    "the first page": "",
    "a page near the end": f"cursor={100:032x}",
    "a rare status": "status=failed",
    "a rare kind": "kind=design",
    "a common status and a common kind that never meet": "status=cancelled&kind=fit",
}


def _filled(running: ExitStack, stored: int, **settings: str) -> httpx.Client:
    """The rare ones are the 60 oldest, so that both sizes give the same pages and a scan would be slow."""
    folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
    database = Database(Settings(data_dir=folder / "data", **settings))
    schema.migrate(database)
    common = {"agency_id": DEFAULT_AGENCY, "progress": 1, "created_at": now(), "finished_at": now()}
    sorts = [("design", "failed")] * 60 + [("fit", "succeeded"), ("simulation", "cancelled")] * (stored // 2 - 30)
    with database.write() as db:
        rows = [{"id": f"{n:032x}", "kind": kind, "status": status} for n, (kind, status) in enumerate(sorts)]
        db.execute(insert(jobs), [common | row for row in rows])
        if not database.embedded:
            # As autovacuum would have, while the jobs built up.
            db.exec_driver_sql("ANALYZE")
    key = new_key(database)
    database.engine.dispose()
    return running.enter_context(Server(folder, key, **settings)).client


def _seconds(client: httpx.Client, query: str) -> float:
    start = time.perf_counter()
    client.get(f"/v1/jobs?{query}").raise_for_status()
    return time.perf_counter() - start


def main() -> None:
    print("| Database | Page | 1,000 jobs | 100,000 jobs | Ratio |\n|---|---|---|---|---|")
    with Postgres() as postgres:
        for name in ("SQLite", "PostgreSQL"):
            with ExitStack() as running:
                clients = [
                    _filled(running, stored, **({} if name == "SQLite" else {"database_url": postgres.new_database()}))
                    for stored in (1000, 100_000)
                ]
                for page, query in _QUERIES.items():
                    rounds = [[_seconds(client, query) for client in clients] for _ in range(100)]
                    few, many = map(statistics.median, zip(*rounds, strict=True))
                    print(
                        f"| {name} | {page} | {few * 1e3:.1f} ms | {many * 1e3:.1f} ms | {many / few:.2f} |", flush=True
                    )
