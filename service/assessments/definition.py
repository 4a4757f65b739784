"""What a client sends to define an assessment, and the job that this stands for."""

from datetime import UTC, datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator

from estimation.spec.base import Flag, Name, Spec
from estimation.spec.options import ComparisonOptions, InferenceOptions
from service.assessments.changes import LargeMove
from service.jobs.requests import ComparisonRequest, FitRequest, ModelInput, StudyInput

_time_zones = cache(available_timezones)


class Refit(Spec):
    """When it runs without being asked."""

    on_new_data: Flag = True
    """When the study has a new version."""
    cron: Name | None = None
    """Minute, hour, day of month, month and day of week, such as `0 6 * * MON`."""
    time_zone: Name = "UTC"
    """Of `cron`: an IANA name, such as `Australia/Hobart`."""

    @field_validator("cron")
    @classmethod
    def _fires(cls, cron: str | None) -> str | None:
        if cron is None:
            return None
        if len(cron.split()) != 5 or not cron.isascii():
            raise ValueError("Give five fields: minute, hour, day of month, month and day of week")
        try:
            next(CronSim(cron, datetime.now(UTC)))
        except CronSimError as error:
            raise ValueError(f"Not a cron schedule: {error}") from None
        except StopIteration:
            raise ValueError("This schedule never fires") from None
        return cron

    @field_validator("time_zone")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in _time_zones():
            raise ValueError("Give an IANA time zone, such as America/New_York")
        return name

    def next_after(self, moment: datetime) -> datetime | None:
        if self.cron is None:
            return None
        times = (time.astimezone(UTC) for time in CronSim(self.cron, moment.astimezone(ZoneInfo(self.time_zone))))
        # In the hour that is repeated when the clocks go back, the first time offered may be past.
        return next((time for time in times if time > moment), None)


class AssessmentRequest(Spec):
    name: Name
    study: StudyInput
    """One that is given inline is stored, so that it can grow."""
    models: tuple[ModelInput, ...] = Field(min_length=1, max_length=200)
    options: ComparisonOptions = ComparisonOptions()
    """Of every run. `criterion` and `tests` count only with several models."""
    refit: Refit = Refit()
    large_move: LargeMove = LargeMove()

    def stored(self) -> dict[str, Any]:
        """With the defaults written out, so that they are seen and stay as they were."""
        written_out = {"refit": self.refit.model_dump(), "large_move": self.large_move.model_dump()}
        return {"options": {}} | self.to_dict() | written_out

    def job(self) -> tuple[str, Spec]:
        """The kind and request of a run: a fit of one model, or a comparison of several."""
        options = self.options.to_dict()
        if len(self.models) > 1:
            return "comparison", ComparisonRequest(study=self.study, models=self.models, **options)
        options = {name: value for name, value in options.items() if name in InferenceOptions.model_fields}
        return "fit", FitRequest(study=self.study, model=self.models[0], **options)
