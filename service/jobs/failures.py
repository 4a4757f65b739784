"""Why a job failed."""

from typing import Self

from pydantic import BaseModel

from estimation import InvalidInput


class JobError(BaseModel):
    code: str
    message: str

    @classmethod
    def invalid(cls, error: InvalidInput) -> Self:
        return cls(code="invalid_input", message=str(error)[:2000])
