"""Logging for servers and workers."""

import logging

from service.settings import Settings


def configure(settings: Settings) -> None:
    logging.basicConfig(level=settings.log_level.upper(), format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    for library in ("alembic", "celery", "httpcore", "httpx", "kombu"):
        logging.getLogger(library).setLevel(logging.WARNING)
