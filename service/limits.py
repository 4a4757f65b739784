"""The engine's and the importers' limits, from the settings."""

from dataclasses import fields

from estimation import Limits, set_limits
from service.settings import Settings
from tagreturn.readers import ImportLimits


def limit_engine(settings: Settings) -> None:
    set_limits(Limits(**{limit.name: getattr(settings, f"max_{limit.name}") for limit in fields(Limits)}))


def import_limits(settings: Settings) -> ImportLimits:
    return ImportLimits(
        file_bytes=settings.max_body_bytes,
        unpacked_bytes=settings.max_unpacked_bytes,
        rows=settings.max_import_rows,
        cells=settings.max_import_cells,
        periods=settings.max_periods,
        study_rows=settings.max_rows,
    )
