import re
import socket

import pytest

from service.settings import Settings
from tests.client import refused
from tests.servers import ROOT, Server, tagreturn


def test_the_demo_prints_the_bass_and_the_simulated_estimates_and_ignores_the_environment(tmp_path):
    done = tagreturn("demo", cwd=tmp_path, database_url="postgresql://127.0.0.1:1/none")
    assert done.returncode == 0, done.stderr
    # Jiang 2005, Table 3.6(b).
    assert re.search(r"F +fate harvested, year 1995 to 2003 +0\.235 +0\.007", done.stdout)
    assert f"{tmp_path / 'bass-report.html'}\n" in done.stdout
    assert '<figure id="plot-residuals">' in (tmp_path / "bass-report.html").read_text()
    simulated = re.findall(r"^[FM] +(?:\d{4} +)?(0\.\d+) +(0\.\d+)", done.stdout.split("not real data")[1], re.M)
    assert len(simulated) == 7
    assert all(float(estimate) == pytest.approx(float(true), rel=0.1) for true, estimate in simulated)
    assert '<figure id="plot-season">' in (tmp_path / "simulated-tags/report.html").read_text()


@pytest.mark.parametrize(
    ("command", "settings", "advice"),
    [
        ("serve", {"port": "eighty"}, "TAGRETURN_PORT"),
        ("serve", {"database_url": "mysql://u:hunter2@127.0.0.1/db"}, "postgresql://"),
        ("worker", {}, "TAGRETURN_REDIS_URL"),
    ],
)
def test_a_wrong_setting_gets_advice_and_shows_no_secret(tmp_path, command, settings, advice):
    done = tagreturn(command, cwd=tmp_path, **settings)
    assert done.returncode == 2
    assert advice in done.stderr
    assert "hunter2" not in done.stderr


def test_a_shared_database_must_be_migrated_first(postgres, tmp_path):
    done = tagreturn("serve", "--port", 0, cwd=tmp_path, database_url=postgres.new_database())
    assert (done.returncode, "tagreturn migrate" in done.stderr) == (1, True)


def test_a_port_in_use_gets_advice(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = tagreturn("serve", "--port", taken.getsockname()[1], cwd=tmp_path)
    assert (done.returncode, "another --port" in done.stderr) == (1, True)


def test_a_body_over_the_limit_is_refused_with_or_without_a_length(tmp_path):
    with Server(tmp_path, max_body_bytes=1000) as server:
        for body in (b" " * 1001, iter([b" " * 600] * 2)):
            assert refused(server.client.post("/v1/studies", content=body), 413) == {}


def test_every_setting_is_documented():
    documented = re.findall(r"^\| `TAGRETURN_(\w+)`", (ROOT / "docs/settings.md").read_text(), re.MULTILINE)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)


def test_commands_without_a_server_take_their_limits_from_the_settings():
    matrix = ROOT / "examples/files/matrix.csv"
    assert "the limit is 2" in tagreturn("fit", matrix, "hoenig:reporting=0.4", max_parameters=2).stderr
    assert tagreturn("import", matrix, max_import_rows=1).returncode == 2


def test_only_making_a_key_makes_a_database_and_it_is_private(tmp_path):
    folder = tmp_path / "data"
    assert "There is no database" in tagreturn("keys", "list", "--data-dir", folder).stderr
    assert not folder.exists()
    assert tagreturn("keys", "create", "--data-dir", folder).returncode == 0
    assert {file.stat().st_mode & 0o777 for file in folder.iterdir()} == {0o600}


def test_failure_counters_start_at_zero(embedded):
    assert 'tagreturn_job_failures_total{code="storage_full",kind="fit"} 0' in embedded.get("/metrics").text
