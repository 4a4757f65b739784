"""Reads the files that agencies have into studies, and writes studies for MARK."""

from tagreturn.readers.importing import import_files
from tagreturn.readers.options import ImportLimits, ImportOptions, UploadedFile
from tagreturn.readers.programs.mark_export import to_mark_inp
from tagreturn.readers.result import Imported, SetAside

__all__ = [
    "ImportLimits",
    "ImportOptions",
    "Imported",
    "SetAside",
    "UploadedFile",
    "import_files",
    "to_mark_inp",
]
