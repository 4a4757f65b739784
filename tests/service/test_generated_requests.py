"""Schemathesis sends requests made from our own OpenAPI document. Set SCHEMATHESIS_EXAMPLES for a longer search."""

import json
import os
import subprocess
import sys

from service.api.examples import examples
from tests.client import ended, runs, store
from tests.inputs import instantaneous
from tests.ledgers import Kept
from tests.servers import Deployment

EXAMPLES = os.environ.get("SCHEMATHESIS_EXAMPLES")
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def one_of_each(api, receiver):
    """Ids that exist, by the path that takes them, so that requests get past the 404."""
    study = store(api, "studies", examples("study")["study"]["value"])["id"]
    assessment = store(api, "assessments", {"name": "Stock", "study": {"id": study}, "models": [instantaneous()]})["id"]
    return {
        "studies": study,
        "models": store(api, "models", instantaneous())["id"],
        "assessments": assessment,
        "jobs": ended(api, runs(api, assessment)[0]["id"])["id"],
        "webhooks": store(api, "webhooks", {"url": receiver.url})["id"],
        "keys": store(api, "keys", {"name": "spare", "role": "read"})["id"],
    }


def test_no_request_gets_a_5xx_or_an_answer_that_breaks_its_schema(postgres, tmp_path, receiver):
    settings = {"webhook_allowed_networks": "127.0.0.1/32", "max_job_seconds": 20, "max_wait_seconds": 0.5}
    with (
        Deployment(postgres, tmp_path, **settings) as deployment,
        deployment.worker() as worker,
        deployment.server() as server,
    ):
        ids = {"studies/.id./(records|ledger|tags)": Kept(server.client).id}
        ids |= {f"{plural}/.id": id for plural, id in one_of_each(server.client, receiver).items()}
        (tmp_path / "schemathesis.toml").write_text(
            "".join(
                f'[[operations]]\ninclude-path-regex = "^/v1/{path}"\nparameters = {{ "path.id" = "{id}" }}\n'
                for path, id in ids.items()
            )
        )
        options = {
            "header": f"Authorization: Bearer {deployment.key}",
            "checks": CHECKS,
            "phases": "examples,coverage,fuzzing" if EXAMPLES else "fuzzing",
            "max-examples": EXAMPLES or "2",
            "seed": os.environ.get("SCHEMATHESIS_SEED", "1"),
            # The server would look up and call the hosts that were made up for it.
            "exclude-operation-id": "create_webhook",
            "suppress-health-check": "all",
            "generation-database": "none",
            "request-timeout": "120",
        }
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        command += [f"--{name}={value}" for name, value in options.items()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    lines = [line for process in (server, worker) for line in process.log.read_text().splitlines() if line[:1] == "{"]
    # Requests got past the key and the ids.
    assert any('/report", ' in line and '"status": 200' in line for line in lines)
    assert [line for line in map(json.loads, lines) if line["level"] == "error"] == []
