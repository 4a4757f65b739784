"""Reads an earlier version's inputs as that version meant them."""

from collections.abc import Mapping
from typing import Any

from estimation.spec.options import InferenceOptions
from service.jobs.kinds import Kind


def upgraded(kind: Kind, inputs: dict[str, Any], versions: Mapping[str, str]) -> dict[str, Any]:
    """The inputs that ask this version for the same computation."""
    infers = isinstance(kind.request, type) and issubclass(kind.request, InferenceOptions)
    # It had no such option, and followed the profile of every value at 0.
    return {"profile_zeros": True} | inputs if infers and versions.get("tagreturn") == "0.1.0" else inputs
