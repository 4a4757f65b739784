"""Runs the examples of docs/clients.md as they are written there, and those of examples/clients."""

import re
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from estimation import fit
from service.cli.app import app
from tagreturn.readers import UploadedFile, import_files
from tagreturn.templates import TEMPLATES
from tests.inputs import EXAMPLES, row
from tests.servers import ROOT, Server, environment

RUNNERS = {"sh": ["sh"], "python": [sys.executable], "r": ["Rscript"]}


def available(language):
    if language == "r":
        check = ["Rscript", "-e", "library(httr); library(jsonlite)"]
        return shutil.which("Rscript") and subprocess.run(check, capture_output=True).returncode == 0
    return language == "python" or (shutil.which("curl") and shutil.which("jq"))


@pytest.fixture(scope="module")
def with_key(tmp_path_factory):
    folder = tmp_path_factory.mktemp("with-key")
    with Server(folder) as server:
        made = CliRunner().invoke(app, ["keys", "create", "--role", "write", "--data-dir", str(folder / "data")])
        assert made.exit_code == 0, made.output
        yield {"url": server.url, "key": made.stdout.strip()}


@pytest.fixture
def without_key(embedded):
    return {"url": str(embedded.base_url).rstrip("/")}


@pytest.mark.parametrize(("language", "server"), [("sh", "without_key"), *((name, "with_key") for name in RUNNERS)])
def test_the_example_prints_the_estimates_and_saves_the_report(language, server, request, tmp_path):
    if not available(language):
        pytest.skip("its tools are not installed")
    [code] = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/clients.md").read_text(), re.DOTALL)
    (tmp_path / "example").write_text(code)
    (tmp_path / "examples").symlink_to(EXAMPLES)
    settings = environment(**request.getfixturevalue(server)) | {"no_proxy": "127.0.0.1"}
    command = [*RUNNERS[language], "example"]
    done = subprocess.run(command, env=settings, cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stderr
    study = import_files([UploadedFile(None, (EXAMPLES / "files/matrix.csv").read_bytes())]).study
    natural = row(fit(study, TEMPLATES["hoenig"].model({"reporting": "0.43"})).estimates, "M").estimate
    assert str(natural)[:6] in done.stdout
    assert f"<strong>{natural:.3f}</strong>" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("language", "ending"), [("sh", "sh"), ("python", "py"), ("r", "R")])
def test_the_example_adds_a_later_file_and_saves_what_does_not_count(language, ending, with_key, tmp_path):
    if not available(language):
        pytest.skip("its tools are not installed")
    (tmp_path / "examples").symlink_to(EXAMPLES)
    settings = environment(**with_key) | {"no_proxy": "127.0.0.1"}
    command = [*RUNNERS[language], f"examples/clients/add_records.{ending}"]
    done = subprocess.run(command, env=settings, cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("version 2: 8 added, 1 pending")
    assert "P0070 was released on 2018-" in done.stdout
    assert "unknown_tag" in (tmp_path / "uncounted.csv").read_text()
