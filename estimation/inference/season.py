"""What a fit says of its season: each month's share of the year's fishing."""

from typing import Literal

import numpy as np

from estimation.arrays import Bools, Floats, add_rows, group_rows, ratio
from estimation.engine.likelihood import Likelihood
from estimation.engine.season import LEAST_WHOLE_YEARS, shape_at
from estimation.layout.contexts import Role
from estimation.layout.season import EstimatedSeason, Season
from estimation.results import Notice, SeasonShare

_MOST_SEASONS = 2000
_FEW_YEARS = Notice(
    code="season_assumed",
    message=f"Fewer than {LEAST_WHOLE_YEARS} whole years show how much the season varies, so the errors of partial "
    "years rest on an assumed variation, and days that no year saw are taken to be fished like the rest. If you know "
    "the season, give it in the model's 'season'.",
)
_NO_DATES = Notice(
    code="season_assumed",
    message="The recoveries have no dates, so the fishing is taken to be even over the year. If it is not, F and M "
    "are biased. Give the recoveries their dates, or give the study its 'season'.",
)


class SeasonReport:
    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        layout, season = likelihood.layout, likelihood.layout.season
        self.source: Literal["estimated", "given", "even"] | None = "given" if layout.days else None
        self.parameter_count, self.rows, self.notices = 0, list[SeasonShare](), list[Notice]()
        if not season:
            return
        self.source, self.parameter_count = season.source, season.parameter_count
        seen = np.ones(season.effort.shape, bool)
        if isinstance(season, EstimatedSeason):
            shape = shape_at(likelihood, season, theta)
            seen = shape.exposure[:, season.year, season.day_of_year] > 0
            self.notices += [_FEW_YEARS] * bool(shape.assumed)
            if season.days.by_period:
                # F itself then says how the periods differ.
                return
        elif not (layout.study.season or ((rule := layout.model.season_rule) and rule.fixed)):
            self.notices.append(_NO_DATES)
        daily = likelihood.counts.strata.effort * likelihood.inside(theta).expected.slots[season.slots]
        self._add_rows(likelihood, season, daily, ~seen)

    def _add_rows(self, likelihood: Likelihood, season: Season, daily: Floats, unseen: Bools) -> None:
        contexts, days = likelihood.layout.contexts, season.days
        fished = np.tile(contexts.role == Role.FISHED, len(contexts.channels))
        cells, row = contexts.table.crossed(contexts.channels).take(fished), season.row[fished]
        year = (cells["year"] - days.years[0]).astype(np.intp)
        first, group = group_rows([season.level[year], row], len(row))
        if len(first) > _MOST_SEASONS:
            return
        month = days.dates().astype("datetime64[M]").astype(np.intp) % 12
        shares, missed = (
            add_rows(season.year * 12 + month, values.T, 12 * len(days.years)).reshape(-1, 12, len(daily))
            for values in (daily, 1.0 * unseen)
        )
        shares = ratio(shares, shares.sum(axis=1, keepdims=True))
        for at, y, r in zip(cells.describe(group, len(first), season.names), year[first], row[first], strict=True):
            for m in ((month[0] + np.arange(12)) % 12).tolist():
                self.rows.append(SeasonShare(at=at, month=m + 1, share=shares[y, m, r], partial=bool(missed[y, m, r])))
