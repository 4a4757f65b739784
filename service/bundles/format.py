"""The bundle format, and the digests that show it to be unaltered."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import rfc8785
from pydantic import Field, model_validator

from estimation import Fault, InvalidInput
from estimation.spec.base import Name, Spec, Text, refusal
from estimation.spec.options import Seed

FORMAT = "bundle/1"
Digest = Annotated[str, Field(pattern=r"^sha256:[0-9a-f]{64}$")]


class Failure(Spec):
    code: Name
    message: Text


class BundledJob(Spec):
    id: Name
    kind: Name
    status: Literal["succeeded", "failed", "cancelled"]
    error: Failure | None
    created_at: Name
    finished_at: Name


class Digests(Spec):
    """SHA-256 of RFC 8785 forms, so that a change of layout or key order is no alteration."""

    inputs: Digest
    result: Digest
    bundle: Digest
    """Of the bundle without `digests`, and with those two digests in place of `inputs` and `result`."""


class Bundle(Spec):
    """A finished job, with all that is needed to compute it again."""

    format: Literal["bundle/1"]
    job: BundledJob
    inputs: dict[str, Any]
    """The request for a job of this kind, with every study and model in full."""
    seed: Seed | None
    versions: dict[Name, Name]
    """Of the engine and libraries that computed the result."""
    result: dict[str, Any] | None
    digests: Digests

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, data: Any) -> Any:
        # Said alone, because a newer format would otherwise give a heap of unknown fields.
        if isinstance(data, Mapping) and (found := data.get("format")) != FORMAT:
            if isinstance(found, str) and found.startswith("bundle/"):
                message = f"This version reads {FORMAT}, not {found[:30]!a}. Upgrade tagreturn to rerun this bundle"
            else:
                message = f"This is not a bundle, whose format is '{FORMAT}'"
            raise refusal([Fault(("format",), message)])
        return data

    @classmethod
    def sealed(cls, **parts: Any) -> Self:
        parts = {"format": FORMAT, **parts}
        return cls.parse(parts | {"digests": _digests(parts)})

    def to_dict(self) -> dict[str, Any]:
        """With its nulls, which the digests cover."""
        return {name: value.model_dump() if isinstance(value, Spec) else value for name, value in self}

    def alterations(self) -> Iterator[Fault]:
        parts = self.to_dict()
        stated = parts.pop("digests")
        altered = [name for name, digest in _digests(parts).items() if digest != stated[name]]
        for name in [name for name in altered if name != "bundle"] or altered:
            path = ("digests", "bundle") if name == "bundle" else (name,)
            yield Fault(path, "The bundle was altered after it was exported: this does not match its digest")


def _digests(parts: dict[str, Any]) -> dict[str, str]:
    large = {name: _digest(parts[name], name) for name in ("inputs", "result")}
    return large | {"bundle": _digest(parts | large)}


def _digest(value: Any, *place: str) -> str:
    try:
        return "sha256:" + hashlib.sha256(rfc8785.dumps(_as_doubles(value))).hexdigest()
    except (ValueError, OverflowError, RecursionError):
        message = "It holds what no bundle does: a number that is not finite, broken text, or very deep nesting"
        raise InvalidInput([Fault(place, message)]) from None


def _as_doubles(value: Any) -> Any:
    """Other programs write 1e17 out as a whole number, which RFC 8785 reads as the same double."""
    if isinstance(value, dict):
        return {name: _as_doubles(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_doubles(item) for item in value]
    return float(value) if isinstance(value, int) and abs(value) >= 2**53 else value
