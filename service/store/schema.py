"""Brings the database's schema up to date, and refuses one that does not match."""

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
        config = _config()
        _is_current(connection, config)
        config.attributes["connection"] = connection
        command.upgrade(config, target)


def prepare(database: Database) -> None:
    """The embedded database migrates itself. A shared one is migrated by its operator."""
    with database.read() as connection:
        if _is_current(connection, _config()):
            return
    if not database.embedded:
        raise CannotStart("The database's schema is not up to date. Run `tagreturn migrate` first.")
    migrate(database)


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    return config


def _is_current(connection: Connection, config: Config) -> bool:
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    found = MigrationContext.configure(connection).get_current_revision()
    if found is not None and found not in known:
        raise CannotStart(
            f"The database's schema ({found}) is newer than this version knows ({known[0]}). Upgrade tagreturn."
        )
    return found == known[0]
