"""When the fishing happens, beside when the tags went out."""

from collections import Counter
from collections.abc import Sequence

from tagreturn.reports import words
from tagreturn.reports.charts import Chart, Panel, Series, chart
from tagreturn.reports.strata import levels_of
from tagreturn.reports.words import Json

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MOST_YEARS = 6
_SOURCES = {
    "estimated": "as estimated from the dates of the returns",
    "given": "as it was given",
    "even": "assumed to be even over the days",
}


def charts(fit: Json, study: Json) -> list[Chart]:
    if not (rows := fit.get("season")):
        return []
    months = [(rows[0]["month"] - 1 + n) % 12 + 1 for n in range(12)]
    strata: dict[str, dict[str, list[Json]]] = {}
    for row in sorted(rows, key=lambda row: max(levels_of([row], "year"), default=0)):
        rest = {name: choice for name, choice in row["at"].items() if name != "year"}
        years = words.where({"at": {"year": row["at"]["year"]}}) if "year" in row["at"] else "every year"
        strata.setdefault(words.where({"at": rest}), {}).setdefault(years, []).append(row)
    first, *others = (_fishing(stratum, seasons, months) for stratum, seasons in strata.items())
    caption = f"Each month's share of a year's fishing, {_SOURCES[fit['season_source']]}."
    if tagging := _tagging(study, months):
        caption += " Tagging is for all years together."
    if any(row["partial"] for row in rows):
        caption += " In a partial month the tags could show nothing on some days, whose share is borrowed or assumed."
    return chart("season", "The fishing season and the tagging dates", caption, [first, *tagging, *others])


def _fishing(stratum: str, seasons: dict[str, list[Json]], months: Sequence[int]) -> Panel:
    series = []
    for years, rows in list(seasons.items())[-_MOST_YEARS:]:
        rows = sorted(rows, key=lambda row: months.index(row["month"]))
        places, partial = [months.index(row["month"]) for row in rows], [row["partial"] for row in rows]
        series.append(Series(years, places, [row["share"] for row in rows], partial=partial))
    title = ", ".join(filter(None, ("Fishing", stratum)))
    title += f" (the last {_MOST_YEARS} of {len(seasons):,})" * (len(seasons) > _MOST_YEARS)
    return _by_month(title, "Share of the year's fishing", series, months)


def _tagging(study: Json, months: Sequence[int]) -> list[Panel]:
    tags = Counter[int]()
    for release in study.get("releases", ()):
        if release.get("date"):
            tags[int(release["date"][5:7])] += release["count"]
    if not tags.total():
        return []
    shares = Series("", range(12), [tags[month] / tags.total() for month in months], style="bars")
    return [_by_month("Tagging", "Share of the dated tags", [shares], months)]


def _by_month(title: str, y_label: str, series: Sequence[Series], months: Sequence[int]) -> Panel:
    return Panel(title, "", y_label, series, ticks=[_MONTHS[month - 1] for month in months], percent=True)
