"""The commands and settings of docker-compose.yml, run against local servers in place of containers."""

import re
import subprocess
import sys

import yaml

from tests.client import result_of
from tests.inputs import instantaneous, small_study
from tests.servers import ROOT, TAGRETURN, Process, Redis, client_of, environment, free_port, until

COMPOSE = (ROOT / "docker-compose.yml").read_text()


def test_no_password_is_built_in_and_the_image_is_not_root():
    for service in yaml.safe_load(COMPOSE)["services"].values():
        for name, value in service["environment"].items():
            assert "PASSWORD" not in name or re.fullmatch(r"\$\{\w+:\?.+\}", value)
    assert re.findall(r"^USER (\w+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_the_services_do_the_main_job(postgres, tmp_path):
    redis, port = Redis(tmp_path), free_port()
    local = re.sub(r"\$\{\w+:\?[^}]+\}", "test-secret", COMPOSE)
    for name, stand_in in {
        "postgresql://tagreturn@postgres:5432/tagreturn": postgres.new_database(),
        "redis:6379": f"127.0.0.1:{redis.port}",
        "0.0.0.0": "127.0.0.1",
        "8000": str(port),
        "/tmp/worker-health": str(tmp_path / "worker-health"),
    }.items():
        assert name in local
        local = local.replace(name, stand_in)
    services = yaml.safe_load(local)["services"]
    redis.command += services["redis"]["command"][1:]
    redis.client.connection_pool.connection_kwargs["password"] = "test-secret"

    def process(name):
        env = environment(port=port) | services[name]["environment"]
        return Process([*TAGRETURN, *services[name]["command"]], tmp_path / f"{name}.log", env=env)

    migration = process("migrate")
    subprocess.run(migration.command, check=True, **migration.options)
    keyless = subprocess.run(process("api").command, capture_output=True, text=True, **migration.options)
    assert (keyless.returncode, "tagreturn keys create" in keyless.stderr) == (1, True)
    key = subprocess.check_output([*TAGRETURN, "keys", "create"], text=True, **migration.options).strip()
    worker_check = services["worker"]["healthcheck"]["test"][1]
    assert subprocess.run(worker_check, shell=True, capture_output=True).returncode == 1
    health_check = [sys.executable, *services["api"]["healthcheck"]["test"][2:]]
    with redis, process("api"), process("worker"):
        until(lambda: subprocess.run(health_check, capture_output=True).returncode == 0)
        until(lambda: subprocess.run(worker_check, shell=True, capture_output=True).returncode == 0)
        api = client_of(f"http://127.0.0.1:{port}", key)
        assert result_of(api, "fits", {"study": small_study(), "model": instantaneous()})["converged"]
