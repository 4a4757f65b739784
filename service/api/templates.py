"""Ready-made models."""

from service.api.dependencies import new_router

router = new_router("templates")
