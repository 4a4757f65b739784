"""The cards, plots and tables of estimates, whether of one model or averaged over several."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from tagreturn.reports import words
from tagreturn.reports.charts import MOST_LABELS, MOST_SERIES, Chart, Panel, Series, chart, first_of
from tagreturn.reports.parts import Card, Column, Reading, Table, Words, by_parameter, column, table, text
from tagreturn.reports.strata import along, levels_of, line, partial_years, short_years, years_of
from tagreturn.reports.words import Json

_YEARLY = ("total_F", "Z", "survival", "exploitation", "biomass")
_HEADLINES = ("total_F", "M", "Z", "survival", "exploitation", "reporting", "biomass")
_MOST_READINGS = 5


def _year(year: float | None) -> str:
    """Some studies number their years from 1."""
    return str(year) if year is not None and year >= 1000 else f"year {year}"


class Latest(NamedTuple):
    """One quantity in the last year that has a value for it, by stratum."""

    name: str
    year: float | None
    rows: dict[str, Json]
    short: bool
    """The value is for only part of the year."""

    @property
    def partial(self) -> bool:
        return any(row.get("partial") for row in self.rows.values())

    @property
    def title(self) -> str:
        when = "" if self.year is None else f", {'part of ' if self.short else ''}{_year(self.year)}"
        return words.title(self.name) + when


def latest(fit: Json, study: Json) -> list[Latest]:
    """The quantities that a manager asks for first. A year that the study has only in part is passed over."""
    rows = by_parameter(fit["estimates"]) | by_parameter(fit["derived"])
    years, short = levels_of(fit["derived"], "year"), short_years(fit, study)
    partial = {*short, *partial_years(fit)}
    found = []
    for name in (name for name in _HEADLINES if name in rows and years):
        strata = along(rows[name], "year", years)
        known = {year for own in strata.values() for year, row in own.items() if row["estimate"] is not None}
        year = max(known - partial or known or years)
        timeless = not any("year" in row["at"] for row in rows[name])
        chosen = {stratum: own[year] for stratum, own in strata.items() if year in own}
        found.append(Latest(name, None if timeless else year, chosen, name in _YEARLY and year in short))
    return found


def reading(row: Json, applies_to: str = "") -> Reading:
    detail = ", ".join(filter(None, (words.interval(row), words.status(row))))
    return Reading(words.number(row["estimate"]), detail, applies_to)


def card(title: str, rows: dict[str, Json]) -> Card:
    if len(rows) <= _MOST_READINGS:
        return Card(title, [reading(row, stratum) for stratum, row in rows.items()])
    known = sorted((item for item in rows.items() if item[1]["estimate"] is not None), key=lambda i: i[1]["estimate"])
    ends = [reading(row, stratum) for stratum, row in (known[:1] + known[1:][-1:] or list(rows.items())[:1])]
    return Card(title, ends, f"The lowest and the highest of {len(rows):,}; see the tables.")


def cards(fit: Json, study: Json) -> list[Card]:
    return [card(one.title, one.rows) for one in latest(fit, study)]


def in_plain_words(fit: Json, study: Json) -> list[str]:
    """Shares, which need no training to read."""
    said = []
    for one in latest(fit, study):
        verb = {"exploitation": "were harvested", "survival": "survived"}.get(one.name)
        values = [row["estimate"] for row in one.rows.values()]
        assumed = all(row["status"] == "fixed" for row in one.rows.values())
        if verb and not (one.short or one.partial or assumed or None in values):
            shares = " to ".join(dict.fromkeys(words.percent(end(values)) for end in (min, max)))
            if len(values) > 1:
                dimensions = dict.fromkeys(name for row in one.rows.values() for name in row["at"] if name != "year")
                detail = f", depending on {' and '.join(dimensions)}"
            else:
                [row] = one.rows.values()
                ends = None not in (row["lower"], row["upper"])
                detail = f" ({words.percent(row['lower'])} to {words.percent(row['upper'])})" if ends else ""
            said.append(f"In {_year(one.year)}, an estimated {shares} of the animals {verb}{detail}.")
    return [*reversed(said), *_partial_newest_year(fit, study)]


def about_years(fit: Json, study: Json) -> list[str]:
    said = []
    if partial := partial_years(fit):
        said.append(
            f"The tags saw only part of {_some(partial)}. Rates marked partial are still for a whole year, but the "
            "rest of the season is borrowed from other years or assumed."
        )
    if short := short_years(fit, study):
        years = _some(short)
        said.append(f"The study covers only part of {years}, so mortality and survival there are for that part alone.")
    survival = by_parameter(fit["derived"]).get("survival", [])
    last = max(levels_of(survival, "year"), default=None)
    if last is not None and all(row["estimate"] is None for row in survival if row["at"].get("year") == last):
        said.append(f"The data cannot tell survival in the last year, {last}.")
    return said


def _some(years: Sequence[float]) -> str:
    names = [*map(str, years[:6]), *["more"] * (len(years) > 6)]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _partial_newest_year(fit: Json, study: Json) -> list[str]:
    """The headline passes over it, but a manager will ask."""
    year = max(levels_of(fit["derived"], "year"), default=None)
    rows = [row for row in fit["derived"] if row["parameter"] == "total_F" and row["at"].get("year") == year]
    if len(rows) != 1 or not (row := rows[0]).get("partial") or row["estimate"] is None:
        return []
    records = f"the records up to {study['ends']}" if study.get("ends") else "the records so far"
    value = words.number(row["estimate"]) + (f" ({words.interval(row)})" if words.interval(row) else "")
    return [f"From {records}, fishing mortality in {_year(year)} is put at {value}."]


def charts(fit: Json, study: Json, confidence: float) -> list[Chart]:
    estimates, derived = by_parameter(fit["estimates"]), by_parameter(fit["derived"])
    years, short = years_of(fit), short_years(fit, study)
    bands = f"Bands and bars are {words.level(confidence)} intervals; a gap has no estimate."
    whole = [year for year in years if year not in short] or years
    skipped = " Years that the study covers only in part are left out." if whole != years else ""
    yearly = [_panel(name, derived[name], "year", whole) for name in _YEARLY if name in derived]
    free = {name: rows for name, rows in estimates.items() if any(row["status"] != "fixed" for row in rows)}
    selectivity = free.pop("selectivity", [])
    parameters = [
        _panel(name, rows, "year", years) if any("year" in row["at"] for row in rows) else forest(name, rows)
        for name, rows in free.items()
    ]
    return [
        *chart("mortality", "Mortality and survival by year", f"For the stock's animals. {bands}{skipped}", yearly),
        *chart("estimates", "The model's parameters", f"Those that were estimated. {bands}", parameters),
        *chart(
            "selectivity",
            "Selectivity",
            f"The share of the full fishing rate that each class meets. {bands} An assumed value has no interval.",
            [_selectivity(selectivity)] if selectivity else [],
        ),
    ]


def _panel(name: str, rows: Sequence[Json], dimension: str, levels: Sequence[float]) -> Panel:
    strata = along(rows, dimension, levels)
    series = [line(stratum, own, levels) for stratum, own in list(strata.items())[:MOST_SERIES]]
    return Panel(first_of(words.title(name), MOST_SERIES, len(strata)), dimension.capitalize(), "", series)


def _selectivity(rows: Sequence[Json]) -> Panel:
    if not (ages := levels_of(rows, "age")):
        return forest("selectivity", rows)
    # The oldest class may reach far beyond the ages at which anything changes.
    last_change = max(min(levels_of([row], "age"), default=0) for row in rows)
    return _panel("selectivity", rows, "age", [age for age in ages if age <= last_change + 2])


def points(label: str, rows: Sequence[Json], x: Sequence[float] | None = None) -> Series:
    estimate, lower, upper = ([row[key] for row in rows] for key in ("estimate", "lower", "upper"))
    partial = [bool(row.get("partial")) for row in rows]
    return Series(label, range(len(rows)) if x is None else x, estimate, lower, upper, "points", partial=partial)


def forest(name: str, rows: Sequence[Json]) -> Panel:
    shown = rows[:MOST_LABELS]
    title = first_of(words.title(name), MOST_LABELS, len(rows))
    return Panel(title, "", "", [points("", shown)], rows=[words.where(row) or "overall" for row in shown])


def estimate_table(title: str, source: str, rows: Sequence[Json], confidence: float, *, brief: bool = False) -> Table:
    methods = {row.get("interval") for row in rows} - {None}
    columns: dict[str, Column] = {
        "Parameter": text("parameter"),
        "Applies to": Words(words.where),
        "Term": text("term"),
        "Estimate": column("estimate"),
        "SE": words.error,
        f"{words.level(confidence)} interval": words.interval,
        **({"Method": text("interval")} if len(methods) > 1 else {}),
        "Note": Words(words.status),
    }
    note = f"Intervals: {words.title(str(next(iter(methods))))}." if len(methods) == 1 else ""
    return table(title, source, rows, columns, note=note, brief=brief)


def derived_tables(title: str, rows: Sequence[Json]) -> list[Table]:
    """Quantities that vary with the same dimensions stand side by side."""
    groups: dict[frozenset[str], dict[str, dict[str, Any]]] = {}
    for row in rows:
        error = "" if row["se"] is None else f" ({words.error(row)})"
        cells = groups.setdefault(frozenset(row["at"]), {}).setdefault(words.where(row), {"at": row["at"]})
        cells[row["parameter"]] = words.number(row["estimate"]) + error
        cells["partial"] = cells.get("partial") or row.get("partial")
    found: list[Table] = []
    for lines in (list(group.values()) for group in groups.values()):
        names = list(dict.fromkeys(name for cells in lines for name in cells if name not in ("at", "partial")))
        columns: dict[str, Column] = {"Applies to": Words(words.where)}
        columns |= {name: column(name, lambda cell: cell or "") for name in names}
        columns["Note"] = Words(lambda cells: "partial" if cells["partial"] else "")
        heading = title if not found else ", ".join(map(words.title, names))
        found.append(table(heading, "derived", lines, columns, note="Standard errors are in brackets."))
    return found
