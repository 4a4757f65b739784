"""Reads the files that agencies have into studies, and writes studies for MARK."""

from service.imports.importing import import_files
from service.imports.mark_export import to_mark_inp
from service.imports.options import ImportLimits, ImportOptions, UploadedFile
from service.imports.result import Imported, SetAside

__all__ = [
    "ImportLimits",
    "ImportOptions",
    "Imported",
    "SetAside",
    "UploadedFile",
    "import_files",
    "to_mark_inp",
]
