"""Finds the folders that ship with the package."""

from pathlib import Path
from typing import Literal


def shipped(folder: Literal["examples", "migrations"]) -> Path:
    """Inside the package when it was installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
