"""Results as tables, plots and reports."""

from service.api.dependencies import new_router

router = new_router("reports")
