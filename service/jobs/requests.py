"""What clients send to start each kind of job: the engine's options, plus inputs that may be stored ones."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from estimation import Model, Study
from estimation.simulation.options import DesignOptions, DrawOptions, SimulationOptions
from estimation.spec.base import Name, Spec, whole
from estimation.spec.options import (
    ComparisonOptions,
    InferenceOptions,
    RetrospectiveOptions,
    SensitivityOptions,
)

VersionNumber = Annotated[int, *whole(1, 2**31 - 1)]


class Reference(Spec):
    """A stored document. Without `version` it is the latest, pinned at submission."""

    id: Name
    version: VersionNumber | None = None


class StudyReference(Reference):
    pass


class ModelReference(Reference):
    pass


class FitReference(Spec):
    """A finished fit, whose estimates become the truth."""

    job: Name


def _form(value: object) -> str:
    stored = isinstance(value, Reference) or (isinstance(value, dict) and "id" in value)
    return "<stored>" if stored else "<inline>"


StudyInput = Annotated[
    Annotated[StudyReference, Tag("<stored>")] | Annotated[Study, Tag("<inline>")], Discriminator(_form)
]
ModelInput = Annotated[
    Annotated[ModelReference, Tag("<stored>")] | Annotated[Model, Tag("<inline>")], Discriminator(_form)
]


def _truth_form(value: object) -> str:
    return "<fit>" if isinstance(value, FitReference) or (isinstance(value, dict) and "job" in value) else _form(value)


TruthInput = Annotated[
    Annotated[ModelReference, Tag("<stored>")]
    | Annotated[Model, Tag("<inline>")]
    | Annotated[FitReference, Tag("<fit>")],
    Discriminator(_truth_form),
]


class StudyAndModel(Spec):
    study: StudyInput
    model: ModelInput


class FitRequest(InferenceOptions, StudyAndModel):
    pass


class ComparisonRequest(ComparisonOptions):
    study: StudyInput
    models: tuple[ModelInput, ...] = Field(min_length=1, max_length=200)


class SensitivityRequest(SensitivityOptions, StudyAndModel):
    pass


class RetrospectiveRequest(RetrospectiveOptions, StudyAndModel):
    pass


class DesignAndTruth(Spec):
    design: StudyInput
    """A study without recoveries or catch counts."""
    truth: TruthInput
    """A model with everything fixed, or a finished fit."""


class DrawRequest(DrawOptions, DesignAndTruth):
    pass


class SimulationRequest(SimulationOptions, DesignAndTruth):
    model: ModelInput | None = None
    models: Annotated[tuple[ModelInput, ...], Field(min_length=1, max_length=50)] | None = None
    """In place of `model`: several, fitted to the same data."""


class DesignRequest(DesignOptions, DesignAndTruth):
    model: ModelInput
