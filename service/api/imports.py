"""Files in, and studies out for MARK."""

from service.api.dependencies import new_router

router = new_router("imports")
