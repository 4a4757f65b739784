import json
import re
import shlex
import signal
import subprocess
from dataclasses import replace

import pytest
from pytest import approx
from typer.testing import CliRunner

from service.cli.app import app
from service.cli.jobs import COMMANDS
from service.jobs.kinds import KINDS
from tagreturn.readers import ImportOptions
from tests.client import job, slow_fit, store
from tests.inputs import EXAMPLES, instantaneous, row, small_study
from tests.reports.samples import marked_up, request_for
from tests.servers import ROOT, TAGRETURN, Server, environment, until

MATRIX, HOENIG = "examples/files/matrix.csv", "hoenig:reporting=0.4"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TAGRETURN_KEY", raising=False)
    return tmp_path


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def result(*arguments):
    done = run(*arguments, "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def saved(folder, name, content):
    (folder / name).write_text(json.dumps(content))
    return name


@pytest.mark.parametrize("page", ["command-line", "templates"])
def test_the_commands_in_the_docs_work(page, folder):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL)
    assert blocks
    for line in "".join(blocks).splitlines():
        command, _, output = line.partition(" > ")
        done = run(*shlex.split(command)[1:])
        assert (done.exit_code, bool(done.stdout)) == (0, True), (line, done.stderr)
        if output:
            (folder / output).write_text(done.stdout)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_same_result_here_and_on_a_server(kind, folder, embedded):
    [name] = [command.name for command in COMMANDS if command.kind == kind]
    request = saved(folder, "request.json", request_for(kind))
    assert result(name, request) == result(name, request, "--url", embedded.base_url)


def test_a_spreadsheet_goes_to_a_report_tables_and_plots(folder):
    files = ("examples/files/tag-releases.csv", "examples/files/tag-returns.csv")
    done = run("fit", *files, HOENIG, "--min-days-at-large", 60, "--report", "r.html", "--tables", "t", "--plots", "p")
    assert (done.exit_code, "The report is r.html" in done.stderr) == (0, True)
    report = (folder / "r.html").read_text()
    assert "<h1>tag-releases.csv, tag-returns.csv</h1>" in report
    assert "set aside" in report.lower()
    assert "Angler" not in report
    estimate = re.search(r"^M +([\d.]+)", done.stdout, re.MULTILINE)[1]
    assert f"<strong>{estimate}</strong>" in report
    assert (folder / "t/estimates.csv").read_text().count("\n") == 7
    assert (folder / "p/residuals.svg").read_text().startswith("<svg")


def test_the_flags_of_import_are_all_there():
    text = run("fit", "--help", env={"COLUMNS": "200"}).stdout
    assert [name for name in ImportOptions.model_fields if f"--{name.replace('_', '-')}" not in text] == []


def test_flags_and_arguments_replace_the_parts_of_a_request(folder):
    request = saved(folder, "request.json", request_for("fit") | {"confidence": 0.8, "seed": 5})
    found = result("fit", request, "hoenig:reporting=0.3,M=0.1", "--c-hat", 2, "--seed", 9, "--set", "cells=true")
    assert (found["confidence"], found["c_hat"], found["provenance"]["seed"]) == (0.8, 2, 9)
    assert (row(found["estimates"], "M")["estimate"], len(found["goodness_of_fit"]["cells"])) == (0.1, 14)


def test_a_fit_can_be_the_truth_and_a_study_can_be_piped_in(folder):
    piped = run("fit", "-", HOENIG, "--json", input=(folder / MATRIX).read_bytes())
    fit = json.loads(piped.stdout)
    simulated = result("simulate", MATRIX, saved(folder, "fit.json", fit), HOENIG, "--replicates", 0)
    assert row(simulated["estimates"], "M")["true"] == approx(row(fit["estimates"], "M")["estimate"])


@pytest.mark.parametrize("where", ["here", "server"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"fit {MATRIX}", "Give a model"),
        (f"fit {HOENIG}", "Give a study"),
        (f"fit missing.csv {HOENIG}", "missing.csv: there is no such file or template"),
        (f"fit {MATRIX} hoenig", "Write hoenig:reporting=VALUE"),
        (f"fit examples/studies/striped-bass-adults.json {HOENIG}", "use the template jiang-release"),
        (f"fit {MATRIX} brownie seber", "Give one model, not 2"),
        (f"fit {MATRIX} {HOENIG} --intervals exact", "--intervals: Input should be 'wald'"),
        (f"fit {MATRIX} {HOENIG} --set colour=red", "--set colour: Unknown field"),
        (f"fit {MATRIX} {HOENIG} --date-order soon", "--date-order"),
        (f"fit {MATRIX} {HOENIG} --report nowhere/r.html", "--report"),
        (f"fit {MATRIX} broken.json", "broken.json: Not valid JSON at line 1"),
        (f"fit {MATRIX} broken.json --report broken.json", "would be overwritten"),
        (f"compare {MATRIX} {HOENIG} examples/models/lobster-by-sex.json", "lobster-by-sex.json: /parameters/F"),
        (f"retrospective {MATRIX} {HOENIG}", "--drop-years: This field is required"),
        (f"sensitivity {MATRIX} {HOENIG} --vary M=0.1,high", "--vary: /0/values/1"),
        (f"simulate {MATRIX}", "Give a truth"),
        (f"analyse {MATRIX}", "names its 'method'"),
    ],
)
def test_bad_input_exits_with_2_and_names_its_place(arguments, message, where, folder, embedded):
    (folder / "broken.json").write_text('{"family": }')
    done = run(*arguments.split(), *(["--url", embedded.base_url] if where == "server" else []))
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_fit_that_did_not_converge_exits_with_3_and_is_still_written(monkeypatch):
    kind = KINDS["fit"]
    stalled = replace(kind, run=lambda **given: kind.run(**given).model_copy(update={"converged": False}))
    monkeypatch.setitem(KINDS, "fit", stalled)
    done = run("fit", MATRIX, HOENIG, "--json")
    assert (done.exit_code, json.loads(done.stdout)["converged"], "did not converge" in done.stderr) == (3, False, True)


def test_names_cannot_steer_the_terminal(folder):
    done = run("fit", saved(folder, "request.json", marked_up("[red]a[/b] :fish: \x1b[2J")))
    assert ("zone [red]a[/b] :fish:" in done.stdout, "\x1b" in done.stdout) == (True, False)


def test_stored_inputs_need_a_server(embedded):
    study, model = store(embedded, "studies", small_study(name="Perch")), store(embedded, "models", instantaneous())
    arguments = ("fit", f"id:{study['id']}@1", f"id:{model['id']}")
    assert run(*arguments, "--url", embedded.base_url).stdout.startswith("Perch\n")
    done = run(*arguments)
    assert (done.exit_code, "needs --url" in done.stderr) == (2, True)


def test_a_key_comes_from_a_flag_or_the_environment_and_a_server_that_refuses_exits_with_4(folder):
    with Server(folder) as server:
        token, arguments = (
            run("keys", "create", "--data-dir", "data").stdout.strip(),
            ("fit", MATRIX, HOENIG, "--url", server.url),
        )
        assert run(*arguments, "--key", token).exit_code == 0
        assert run(*arguments, env={"TAGRETURN_KEY": token}).exit_code == 0
        done = run(*arguments, "--key", "wrong-key")
        assert (done.exit_code, "TAGRETURN_KEY" in done.stderr, "wrong-key" in done.stderr) == (4, True, False)
    done = run(*arguments)
    assert (done.exit_code, "Cannot reach" in done.stderr) == (4, True)


def test_a_terminal_gets_a_progress_bar_and_an_interrupt_cancels_the_job(folder, embedded):
    command = [*TAGRETURN, "fit", saved(folder, "slow.json", slow_fit()), "--url", str(embedded.base_url)]
    terminal = environment() | {"TTY_COMPATIBLE": "1", "TERM": "xterm"}
    # A test run in the background would otherwise hand down an ignored SIGINT.
    heed = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(command, env=terminal, stderr=subprocess.PIPE, preexec_fn=heed) as process:
        try:
            shown = b""
            while not re.search(rb"\d:\d\d:\d\d", shown):
                shown += (more := process.stderr.read1())
                assert more, shown
            [running] = until(lambda: embedded.get("/v1/jobs?status=running").json()["items"])
            process.send_signal(signal.SIGINT)
            assert b"The job is cancelled" in process.communicate(timeout=90)[1]
        finally:
            process.kill()
    assert (process.returncode, job(embedded, running["id"])["status"]) == (130, "cancelled")
