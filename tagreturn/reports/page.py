"""A report as one HTML page that needs nothing else."""

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from tagreturn.reports import words
from tagreturn.reports.charts import Chart
from tagreturn.reports.parts import Report

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
"""Nothing in a report or a plot runs, or is fetched."""


def html(report: Report) -> str:
    return _template().render(report=report, policy=POLICY, inline=_inline, heading=words.title)


def svg(chart: Chart) -> str:
    # Matplotlib is slow to load and large, so a process pays for it only when it first draws.
    from tagreturn.reports import drawing

    return drawing.svg(chart)


def _inline(chart: Chart) -> Markup:
    opening, _, rest = svg(chart).partition(">")
    return Markup(re.sub(r' xmlns(:\w+)?="[^"]*"', "", opening) + ">" + rest)


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("tagreturn.reports", "layout"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else words.clean(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")
