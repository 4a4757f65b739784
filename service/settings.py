"""Settings, read from environment variables that start with TAGRETURN_."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, IPvAnyNetwork, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError


class Settings(BaseSettings):
    """docs/settings.md describes each."""

    model_config = SettingsConfigDict(
        env_prefix="TAGRETURN_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("tagreturn-data")
    database_url: SecretStr | None = None
    redis_url: SecretStr | None = None
    concurrency: PositiveInt | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    lease_seconds: PositiveFloat = 15
    sweep_seconds: PositiveFloat = 1
    max_attempts: PositiveInt = 4
    max_job_seconds: PositiveFloat = 6 * 3600
    max_wait_seconds: PositiveFloat = 120
    max_body_bytes: PositiveInt = 128 * 2**20

    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    refit_quiet_seconds: float = Field(2, ge=0, le=86_400)
    webhook_allowed_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = ()
    webhook_retry_seconds: Annotated[tuple[PositiveFloat, ...], NoDecode] = (5, 60, 300, 1800, 7200, 18_000, 57_600)
    webhook_timeout_seconds: PositiveFloat = 10

    @field_validator("cors_origins", "webhook_allowed_networks", "webhook_retry_seconds", mode="before")
    @classmethod
    def _separated_by_commas(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("cors_origins")
    @classmethod
    def _origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"\*|https?://[^/*]+", origin) for origin in origins):
            raise ValueError("expected origins such as https://portal.example.org, with no path or final slash")
        return tuple(origin.lower() for origin in origins)

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            backend = url and make_url(url.get_secret_value()).get_backend_name()
        except (ArgumentError, ValueError):
            backend = "unreadable"
        if backend not in (None, "postgres", "postgresql"):
            raise ValueError("expected postgresql://user:password@host/database; leave it unset for SQLite")
        return url

    @field_validator("redis_url")
    @classmethod
    def _known_broker(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("redis://", "rediss://")):
            raise ValueError("expected redis://host:port/0 or rediss://...")
        return url

    @property
    def database(self) -> URL:
        if self.database_url:
            return make_url(self.database_url.get_secret_value()).set(drivername="postgresql+psycopg")
        return URL.create("sqlite", database=str(self.data_dir / "tagreturn.sqlite3"))

    @property
    def broker(self) -> str:
        return self.redis_url.get_secret_value() if self.redis_url else "memory://"
