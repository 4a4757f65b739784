"""Settings, read from environment variables that start with TAGRETURN_."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, IPvAnyNetwork, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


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
    log_format: Literal["json", "text"] = "json"

    lease_seconds: PositiveFloat = 15
    sweep_seconds: PositiveFloat = 1
    max_attempts: PositiveInt = 4
    max_job_seconds: PositiveFloat = 6 * 3600
    max_wait_seconds: PositiveFloat = 120

    max_body_bytes: PositiveInt = 128 * 2**20
    max_json_bytes: PositiveInt = 64 * 2**20
    max_json_items: PositiveInt = 6_000_000
    max_nesting: int = Field(64, ge=8, le=64)
    max_rows: PositiveInt = 500_000
    max_import_rows: PositiveInt = 2_000_000
    max_import_cells: PositiveInt = 40_000_000
    max_unpacked_bytes: PositiveInt = 512 * 2**20
    max_tag_records: int = Field(5_000_000, ge=1, le=20_000_000)

    # One for each field of `estimation.Limits`, which is not imported, so that the command line starts quickly.
    max_releases: PositiveInt = 20_000
    max_periods: PositiveInt = 2_000
    max_components: PositiveInt = 200
    max_cells: PositiveInt = 20_000_000
    max_parameters: PositiveInt = 3_000
    max_rule_values: PositiveInt = 100_000
    max_derivatives: PositiveInt = 30_000_000
    max_replicates: PositiveInt = 10_000_000
    max_grid_points: PositiveInt = 5_000

    max_queued_jobs: PositiveInt = 10_000
    max_requests_per_second: PositiveFloat = 1000
    max_assessments: PositiveInt = 1000
    max_webhooks: PositiveInt = 20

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
        if url is None:
            return None
        # Imported here, so that commands without a database start quickly.
        from sqlalchemy import make_url
        from sqlalchemy.exc import ArgumentError

        try:
            backend = make_url(url.get_secret_value()).get_backend_name()
        except (ArgumentError, ValueError):
            backend = "unreadable"
        if backend not in ("postgres", "postgresql"):
            raise ValueError("expected postgresql://user:password@host/database; leave it unset for SQLite")
        return url

    @field_validator("redis_url")
    @classmethod
    def _known_broker(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("redis://", "rediss://")):
            raise ValueError("expected redis://host:port/0 or rediss://...")
        return url

    @property
    def embedded_file(self) -> Path:
        return self.data_dir / "tagreturn.sqlite3"

    @property
    def broker(self) -> str:
        return self.redis_url.get_secret_value() if self.redis_url else "memory://localhost"
