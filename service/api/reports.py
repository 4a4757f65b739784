"""Results as tables, plots and reports: the same five routes for a job and for an assessment's history."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel

from service import report_subjects
from service.api.dependencies import Agency, Shared, new_router
from service.api.problems import documented
from service.errors import NotFound
from tagreturn.reports import page
from tagreturn.reports.building import build, completed
from tagreturn.reports.parts import Subject
from tagreturn.reports.tables import flat_tables

router = new_router("reports")

_HEADERS = {"Content-Security-Policy": page.POLICY, "X-Content-Type-Options": "nosniff"}


class CsvResponse(Response):
    media_type = "text/csv"


class SvgResponse(Response):
    media_type = "image/svg+xml"


class TableLink(BaseModel):
    name: str
    rows: int
    url: str


class TableLinks(BaseModel):
    items: list[TableLink]


class PlotLink(BaseModel):
    name: str
    title: str
    caption: str
    url: str


class PlotLinks(BaseModel):
    items: list[PlotLink]


def _job(id: str, context: Shared, agency: Agency) -> Subject:
    with context.database.read() as db:
        return report_subjects.of_job(db, agency, id)


def _assessment(
    id: str,
    context: Shared,
    agency: Agency,
    limit: Annotated[int, Query(ge=1, le=1000, description="How many of the newest runs to cover.")] = 50,
) -> Subject:
    with context.database.read() as db:
        return report_subjects.of_assessment(db, agency, id, limit)


def _missing(what: str, names: Iterable[str]) -> NotFound:
    return NotFound(f"This result has no such {what}. It has {', '.join(names) or 'none'}")


def _link(request: Request, file: str) -> str:
    return f"{request.url.path}/{file}" + (f"?{request.url.query}" if request.url.query else "")


def _add_routes(noun: str, load: Callable[..., Subject], *errors: int) -> None:
    path = f"/{noun}s/{{id}}"
    about = Annotated[Subject, Depends(load)]
    shared: dict[str, Any] = {"responses": documented(*errors)}

    @router.get(f"{path}/report", name=f"read_{noun}_report", response_class=HTMLResponse, **shared)
    def report(subject: about) -> Response:
        """One page, which needs nothing else: the answer, warnings, plots, tables and provenance."""
        return HTMLResponse(page.html(build(completed(subject))), headers=_HEADERS)

    @router.get(f"{path}/tables", name=f"list_{noun}_tables", **shared)
    def tables(subject: about, request: Request) -> TableLinks:
        """Each list in the result is a table, named by its path."""
        found = flat_tables(completed(subject).result).items()
        return TableLinks(items=[TableLink(name=n, rows=len(t), url=_link(request, f"{n}.csv")) for n, t in found])

    @router.get(f"{path}/tables/{{name}}.csv", name=f"read_{noun}_table", response_class=CsvResponse, **shared)
    def table(subject: about, name: str) -> Response:
        """UTF-8 with a byte-order mark. Text that a spreadsheet would run as a formula starts with an apostrophe."""
        found = flat_tables((completed(subject) if name.endswith(".cells") else subject).result)
        if name not in found:
            raise _missing("table", found)
        disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return CsvResponse(found[name].csv(), headers=_HEADERS | disposition)

    @router.get(f"{path}/plots", name=f"list_{noun}_plots", **shared)
    def plots(subject: about, request: Request) -> PlotLinks:
        """The plots of the report, in its order."""
        return PlotLinks(
            items=[
                PlotLink(name=one.name, title=one.title, caption=one.caption, url=_link(request, f"{one.name}.svg"))
                for one in build(completed(subject)).charts
            ]
        )

    @router.get(f"{path}/plots/{{name}}.svg", name=f"read_{noun}_plot", response_class=SvgResponse, **shared)
    def plot(subject: about, name: str) -> Response:
        """One plot alone, for a portal."""
        charts = {chart.name: chart for chart in build(subject).charts}
        # Only the residual plots need the expected counts.
        charts = charts if name in charts else {chart.name: chart for chart in build(completed(subject)).charts}
        if name not in charts:
            raise _missing("plot", charts)
        return SvgResponse(page.svg(charts[name]), headers=_HEADERS)


_add_routes("job", _job, 409)
_add_routes("assessment", _assessment)
