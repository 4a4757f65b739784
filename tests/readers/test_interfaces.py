"""Imports over HTTP and on the command line."""

import json

import pytest
from typer.testing import CliRunner

from estimation import InvalidInput
from service.cli.importing import commands
from tagreturn.json_text import decode_json
from tagreturn.readers import ImportOptions
from tests.client import refused, result_of, store
from tests.inputs import small_study
from tests.readers.files import FILES, read

TAGS = FILES / "tag-releases.csv", FILES / "tag-returns.csv"


def run(*words, **more):
    return CliRunner().invoke(commands, list(map(str, words)), **more)


@pytest.mark.parametrize("media_type", ["text/csv", "application/json", "application/x-www-form-urlencoded"])
def test_bytes_are_a_file_whatever_their_type(embedded, media_type):
    content = (FILES / "matrix.csv").read_text().encode("utf-16")
    answer = embedded.post("/v1/imports", content=content, headers={"Content-Type": media_type})
    study = read(content).study.to_dict()
    expected = {"study": study, "warnings": [], "layout": "matrix", "model": None, "set_aside": []}
    assert {field: answer.json()[field] for field in expected} == expected


def test_a_form_holds_several_files_and_options(embedded):
    answer = embedded.post(
        "/v1/imports",
        files=[("files", (path.name, path.read_bytes())) for path in TAGS],
        params={"size_classes": "0,250", "columns": ["tag=Tag no.", "ignore=Phone"]},
        data={"year_start": "01-05", "name": "Perch"},
    )
    assert answer.json()["study"] == read(*TAGS, size_classes="0,250", year_start="01-05", name="Perch").study.to_dict()
    assert answer.json()["set_aside"][0] == {
        "file": "tag-returns.csv",
        "sheet": None,
        "line": 106,
        "reason": "unknown_tag",
    }
    assert "Angler" not in answer.text


def test_an_imported_study_and_model_are_fitted_as_they_are(embedded):
    imported = embedded.post("/v1/imports", content=(FILES / "irate.dat").read_bytes()).json()
    assert result_of(embedded, "fits", {"study": imported["study"], "model": imported["model"]})["converged"]


def test_faults_name_a_cell_or_an_option(embedded):
    def faults(**request):
        return refused(embedded.post("/v1/imports", **request))

    assert list(faults(content="year,tagged,2001\n2001,50,x\n", params={"filename": "a.csv"})) == ["/a.csv/2/3"]
    assert list(faults(content="x", params={"date_order": "soon"})) == ["date_order"]
    assert list(faults(content="x", params={"dateorder": "dmy"})) == ["dateorder"]
    assert list(faults(files={"file": b"x"}, data={"dateorder": "dmy"})) == ["dateorder"]
    assert "not both" in str(faults(content="x", params={"seasons": "01-01", "periods_per_year": 4}))
    assert "empty" in faults(content=b"")["/file"]
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    assert "cut short" in faults(content=b"--b\r\nContent-Disposition: form-data\r\n\r\nyear", headers=form)[""]
    assert "boundary" in faults(content=b"year,tagged", headers=form)[""]


def test_a_stored_study_is_exported_for_mark(embedded):
    path = f"/v1/studies/{store(embedded, 'studies', small_study())['id']}/versions"
    assert "1000 1000 1000 1000;" in embedded.get(f"{path}/1/mark.inp").text
    assert embedded.get(f"{path}/2/mark.inp").status_code == 404


def test_every_option_is_in_the_api_document_and_the_manual(embedded):
    operation = embedded.get("/openapi.json").json()["paths"]["/v1/imports"]["post"]
    assert {parameter["name"] for parameter in operation["parameters"]} >= set(ImportOptions.model_fields)
    assert operation["responses"]["200"]["content"]["application/json"]["schema"]["$ref"].endswith("/Imported")
    manual = (FILES.parent.parent / "docs" / "importing.md").read_text()
    assert [name for name in ImportOptions.model_fields if f"`{name}`" not in manual] == []


def test_the_command_writes_the_study_and_warns_apart():
    result = run("import", *TAGS, "--min-days-at-large", 60, "--columns", "length=#3", "--size-classes", "0,250")
    assert json.loads(result.stdout) == read(*TAGS, min_days_at_large=60, size_classes="0,250").study.to_dict()
    assert "Warning (unknown_tag)" in result.stderr


def test_the_command_writes_files_and_exports(tmp_path):
    study, model = tmp_path / "study.json", tmp_path / "model.json"
    assert run("import", FILES / "irate.dat", "-o", study, "--model-output", model).exit_code == 0
    assert json.loads(model.read_text())["parameters"]["reporting"] == {"fixed": 0.5}
    back = run("import", "-", "--json", input=run("export-mark", study).stdout)
    assert json.loads(back.stdout)["study"] == json.loads(study.read_text())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        ([TAGS[0]], "add --layout tags"),
        ([TAGS[0], "--year-start", "13-01"], "--year-start: Write a day"),
        ([*TAGS, "--model-output", "model.json"], "no model"),
    ],
)
def test_bad_input_exits_with_2(words, message):
    result = run("import", *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_json_in_any_unicode(encoding):
    assert decode_json('{"name": "é"}'.encode(encoding)) == {"name": "é"}


def test_json_has_a_nesting_limit():
    assert decode_json(b"[" * 64 + b"]" * 64)
    for depth in (65, 100_000):
        with pytest.raises(InvalidInput, match="nested too deeply"):
            decode_json(b"[" * depth + b"]" * depth)
