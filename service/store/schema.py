"""Brings the database's schema up to date, and refuses one that does not match."""

from functools import cache

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from service.errors import CannotStart
from service.shipped import shipped
from service.store.database import Database

_MIGRATION_LOCK = 0x7461_6772


def migrate(database: Database, target: str = "head") -> None:
    """Safe to run in several copies at once, and again."""
    with database.write() as connection:
        if not database.embedded:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        _refuse_newer(_revision(connection))
        config = _config()
        config.attributes["connection"] = connection
        command.upgrade(config, target)


def prepare(database: Database) -> None:
    """The embedded database migrates itself. A shared one is migrated by its operator."""
    with database.read() as connection:
        _refuse_newer(found := _revision(connection))
    if found == _known()[0]:
        return
    if not database.embedded:
        raise CannotStart("The database's schema is not up to date. Run `tagreturn migrate` first.")
    migrate(database)


def is_current(database: Database) -> bool:
    with database.read() as connection:
        return _revision(connection) == _known()[0]


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    return config


@cache
def _known() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def _revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def _refuse_newer(found: str | None) -> None:
    if found is not None and found not in _known():
        raise CannotStart(
            f"The database's schema ({found}) is newer than this version knows ({_known()[0]}). Upgrade tagreturn."
        )
