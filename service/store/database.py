"""Connections and transactions, for SQLite and PostgreSQL alike."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from sqlalchemy import URL, Connection, Double, Table, create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import InterfaceError, OperationalError, TimeoutError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from service.settings import Settings

_SQLITE_PRAGMAS = ("busy_timeout = 20000", "journal_mode = WAL", "foreign_keys = ON")
# A host that hangs inside a transaction must not hold its row locks for ever.
_POSTGRESQL_SESSION = "SET idle_in_transaction_session_timeout = '60s'"
# A snapshot locks no row, so it may wait for longer work.
_POSTGRESQL_SNAPSHOT = (
    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; "
    "SET LOCAL idle_in_transaction_session_timeout = '15min'"
)

UNAVAILABLE = (InterfaceError, OperationalError, TimeoutError)
"""What is raised while the database is down, busy or full."""


class Clock(FunctionElement[float]):
    """Seconds on the database's clock, so that leases do not depend on the hosts' clocks agreeing."""

    type = Double()
    inherit_cache = True


@compiles(Clock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Clock, "postgresql")
def _postgresql_clock(*_: Any, **__: Any) -> str:
    return "CAST(EXTRACT(EPOCH FROM statement_timestamp()) AS DOUBLE PRECISION)"


class Database:
    def __init__(self, settings: Settings) -> None:
        self.embedded = settings.database_url is None
        self._one_writer: AbstractContextManager[object] = nullcontext()
        if settings.database_url is None:
            settings.data_dir.mkdir(parents=True, exist_ok=True)
            # It holds webhook secrets. SQLite gives its other files the same mode. Closing a file that is
            # open elsewhere in the process would drop SQLite's locks, so only a new one is opened.
            with suppress(FileExistsError):
                settings.embedded_file.touch(0o600, exist_ok=False)
            url = URL.create("sqlite", database=str(settings.embedded_file))
            self.engine = create_engine(url, pool_size=8, max_overflow=-1, hide_parameters=True)
            event.listen(self.engine, "connect", _prepare_sqlite)
            # SQLite's own waiting is by sleeping; a lock hands over at once.
            self._one_writer = threading.Lock()
        else:
            self.engine = create_engine(
                make_url(settings.database_url.get_secret_value()).set(drivername="postgresql+psycopg"),
                pool_pre_ping=True,
                pool_size=5,
                max_overflow=10,
                pool_timeout=10,
                hide_parameters=True,
                connect_args={
                    "connect_timeout": 2,
                    "tcp_user_timeout": 10_000,
                    "keepalives_idle": 5,
                    "keepalives_interval": 2,
                    "client_encoding": "utf8",
                    # One plan does not suit every agency and status.
                    "prepare_threshold": None,
                },
            )
            event.listen(self.engine, "connect", _prepare_postgresql)
        self._reader = self.engine if self.embedded else self.engine.execution_options(isolation_level="AUTOCOMMIT")

    def read(self) -> AbstractContextManager[Connection]:
        """It opens no transaction: each statement sees what is committed by then."""
        return self._reader.connect()

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """For reading: every statement sees the same moment, and no writer is held up."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql("BEGIN" if self.embedded else _POSTGRESQL_SNAPSHOT)
            yield connection

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Connection]:
        """One transaction: all of it is stored, or none. A power cut may undo one that is not `durable`."""
        callbacks: list[Callable[[], object]] = []
        with self._one_writer, self.engine.begin() as connection:
            connection.info["after_commit"] = callbacks
            if self.embedded:
                # It cannot fail, so it need not pay for SQLAlchemy's handling of errors.
                connection.connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
        for callback in callbacks:
            callback()


def after_commit(connection: Connection, callback: Callable[[], object]) -> None:
    """Run `callback` once the write that `connection` belongs to is stored."""
    connection.info["after_commit"].append(callback)


def insert_new(connection: Connection, table: Table, row: dict[str, Any]) -> bool:
    """False, and nothing stored, if a row with the same key is there."""
    statement = sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)
    inserted = statement.values(row).on_conflict_do_nothing().returning(*table.primary_key)
    return connection.execute(inserted).first() is not None


def is_full(error: BaseException) -> bool:
    """Whether the database failed for want of disk space."""
    cause = getattr(error, "orig", None)
    return getattr(cause, "sqlite_errorname", None) == "SQLITE_FULL" or getattr(cause, "sqlstate", None) == "53100"


def _prepare_postgresql(connection: Any, _: object) -> None:
    connection.execute(_POSTGRESQL_SESSION)
    connection.commit()


def _prepare_sqlite(connection: Any, _: object) -> None:
    # The driver must not open transactions of its own, which would not be IMMEDIATE.
    connection.isolation_level = None
    for pragma in _SQLITE_PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")
