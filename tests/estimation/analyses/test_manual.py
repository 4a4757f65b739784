"""The manual's figures, fields and warnings are those of the code."""

import json
import re
from pathlib import Path

from pydantic import TypeAdapter

from estimation.analyses import AnalysisRequest, analyse
from tests.estimation.analyses.support import find

ROOT = Path(__file__).parents[3]
GUIDE, REFERENCE = ((ROOT / "docs" / name).read_text("utf-8") for name in ("analyses.md", "analysis-requests.md"))


def gisborne(name, changes):
    return json.loads((ROOT / "examples" / "analyses" / f"gisborne-{name}.json").read_text()) | changes


def table_under(heading):
    lines = [line for line in GUIDE.split(heading)[1].split("\n#")[0].splitlines() if line.startswith("|")]
    assert len(lines) > 2
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines[2:]]


def printed(row):
    return f"{row.estimate:.2f} ({row.lower:.2f}–{row.upper:.2f})"


def test_the_gisborne_figures_from_sizes():
    for name, changes, ours, _ in table_under("### Z from sizes"):
        assert printed(analyse(gisborne(name, json.loads(changes))).estimates[0]) == ours


def test_the_gisborne_figures_from_tags():
    for months, pool, season, *figures in table_under("### Z and F from the tags"):
        body = gisborne("tag-catch-curve", {"pool": int(pool), "season_length": int(season) / 12})
        result = analyse(body | {"returns": body["returns"][: int(months)]})
        fishing = [find(result, "season_F", estimator=name) for name in ("paulik", "ricker")]
        assert [printed(row) for row in (find(result, "season_Z"), *fishing)] == figures[::2]


def test_every_method_and_field_is_described():
    schema = TypeAdapter(AnalysisRequest).json_schema()
    fields = {name for model in schema["$defs"].values() for name in model.get("properties", ())}
    assert {name for name in fields if not re.search(rf'[`."]{name}[`"]', REFERENCE)} == set()
    assert {method for method in schema["discriminator"]["mapping"] if f"| `{method}` |" not in GUIDE} == set()


def test_every_warning_is_listed():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "estimation" / "analyses").rglob("*.py"))
    assert set(re.findall(r"`(\w+)`", REFERENCE.split("## Warnings")[1])) == set(re.findall(r'code="(\w+)"', source))
