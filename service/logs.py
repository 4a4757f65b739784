"""Logging for servers and workers: one line an event, with the ids of its request or job."""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from service.settings import Settings

# Keys, webhook secrets, and the password in a URL. Our own messages hold none, but a library's or a path might.
_SECRET = re.compile(r"tagreturn_[0-9a-f]{64}|whsec_[\w+/=]+|(?<=://)[^/\s@]*(?=@)")
_ids: ContextVar[Mapping[str, object]] = ContextVar("ids")


def configure(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings.log_format == "json"))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler])
    logging.captureWarnings(True)
    for library in ("alembic", "celery", "httpcore", "httpx", "kombu", "matplotlib", "uvicorn"):
        logging.getLogger(library).setLevel(logging.WARNING)


@contextmanager
def about(**ids: object) -> Iterator[None]:
    """Every line logged inside carries these fields."""
    token = _ids.set({**_ids.get({}), **ids})
    try:
        yield
    finally:
        _ids.reset(token)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        head = {"time": time, "level": record.levelname.lower(), "logger": record.name, "message": record.getMessage()}
        fields = dict(_ids.get({}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps({name: _hidden(value) for name, value in (head | fields).items()}, default=str)
        return str(_hidden(" ".join([*head.values(), *(f"{name}={value}" for name, value in fields.items())])))


def _hidden(value: object) -> object:
    return _SECRET.sub("***", value) if isinstance(value, str) else value
