"""Walks the OpenAPI document, so that a new route is covered without being named here."""

import re

import pytest

from service.api.examples import examples
from service.jobs.kinds import KINDS
from tests.client import one_tag, refused, runs, store, submit
from tests.inputs import instantaneous, small_study
from tests.ledgers import Kept, form, returns
from tests.stepped import Stepped

STUDY = examples("study")["study"]["value"]
PUBLIC = {"/healthz", "/readyz", "/metrics", "/schemas/{name}.json"}


class Walk:
    """One agency with one of everything, and a sound request for each route that refers to those things."""

    def __init__(self, service, receiver):
        self.service, api = service, service.api
        self.stranger, self.reader = service.client("stranger"), service.client(role="read")
        service.client("partner")
        study, model = store(api, "studies", STUDY)["id"], store(api, "models", instantaneous())["id"]
        definition = {"name": "Stock", "study": {"id": study}, "models": [{"id": model}]}
        assessment = store(api, "assessments", definition)["id"]
        self.ids = {
            "studies": study,
            "models": model,
            "assessments": assessment,
            "webhooks": store(api, "webhooks", {"url": receiver.url})["id"],
            "jobs": runs(api, assessment)[0]["id"],
            "keys": store(api, "keys", {"name": "spare", "role": "read"})["id"],
            "grants": store(api, f"studies/{study}/grants", {"agency": "partner"})["id"],
        }
        self.ledger = Kept(api).id
        service.run_jobs()
        self.bodies = {
            "create_assessment": definition,
            "replace_assessment": definition | {"study": small_study(), "models": [instantaneous()]},
            "append_to_study": {"recoveries": [one_tag(release="2021")]},
            "create_grant": {"agency": "partner"},
            "create_key": {"name": "another", "role": "read"},
            "create_webhook": {"url": receiver.url},
            "submit_rerun": api.get(f"/v1/jobs/{self.ids['jobs']}/bundle").json(),
        }
        self.document = api.get("/openapi.json").json()

    def routes(self):
        for path, operations in self.document["paths"].items():
            assert path in PUBLIC or path.startswith("/v1/")
            for method, operation in operations.items() if path not in PUBLIC else ():
                yield method.upper(), path, operation

    def send(self, client, method, path, operation, **options):
        content = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
        documented = [example["value"] for example in content.get("examples", {}).values()]
        body = self.bodies.get(operation["operationId"], documented[0] if documented else None)
        if operation["operationId"] == "add_records":
            options["files"] = form(returns("A3,2019-10-13,kept"))
        return client.request(method, self._filled(path, operation), json=body, **options)

    def _filled(self, path, operation):
        schemas = {parameter["name"]: parameter["schema"] for parameter in operation.get("parameters", ())}
        if operation["tags"] == ["tag records"]:
            return path.format(id=self.ledger, tag="A1")
        path = re.sub(r"(\w+)/\{\w*id\}", lambda match: f"{match[1]}/{self.ids[match[1]]}", path)
        return re.sub(r"\{(\w+)\}", lambda match: str(schemas[match[1]].get("enum", [1])[0]), path)

    def audit_log(self):
        return self.service.api.get("/v1/audit-entries?limit=1000").json()["items"]


@pytest.fixture
def walk(storage, receiver):
    with Stepped(**storage, webhook_allowed_networks="127.0.0.1/32") as service:
        yield Walk(service, receiver)


def test_every_route_with_no_key_a_read_key_and_another_agencys_key(walk):
    nobody, writer, before = walk.service.client_with(None), walk.service.client(role="write"), walk.audit_log()
    for route in walk.routes():
        method, path, operation = route
        assert operation["security"] == [{"key": []}], path
        unknown = walk.send(nobody, *route)
        assert (unknown.status_code, unknown.headers["www-authenticate"]) == (401, "Bearer"), path

        for_admins = operation["tags"][0] in ("access", "webhooks")
        reading = walk.send(walk.reader, *route)
        if for_admins or (method != "GET" and path != "/v1/imports"):
            assert reading.status_code == 403, path
        else:
            owners = walk.send(walk.service.api, *route)
            assert reading.status_code == owners.status_code not in (401, 403), path
        if for_admins:
            assert walk.send(writer, *route).status_code == 403, path

        foreign = walk.send(walk.stranger, *route)
        if "id}" in path:
            assert (foreign.status_code, "with this id" in foreign.json()["detail"]) == (404, True), path
        elif method == "GET":
            assert not [id for id in walk.ids.values() if id in foreign.text], path
    assert walk.audit_log() == before


def test_every_change_is_made_and_logged_once_for_an_idempotency_key(walk):
    walk.ids["jobs"] = submit(walk.service.api, "fits", {"study": small_study(), "model": instantaneous()})
    changes = [route for route in walk.routes() if route[0] != "GET" and route[1] != "/v1/imports"]
    for route in sorted(changes, key=lambda route: route[0] == "DELETE"):
        action, before = route[2]["operationId"], len(walk.audit_log())
        first, again = (walk.send(walk.service.api, *route, headers={"Idempotency-Key": action}) for _ in range(2))
        assert first.is_success, (action, first.text)
        assert (again.status_code, again.json()["id"]) == (first.status_code, first.json()["id"]), action
        newest, *older = walk.audit_log()
        assert (newest["action"], newest["subject_id"], len(older)) == (action, first.json()["id"], before)


def test_another_agencys_id_inside_a_body_is_a_404(walk):
    study, model = ({"id": walk.ids[plural]} for plural in ("studies", "models"))
    foreign = {
        "study": [(study, "/id")],
        "design": [(study, "/id")],
        "model": [(model, "/id")],
        "models": [([model, model], "/0/id")],
        "truth": [(model, "/id"), ({"job": walk.ids["jobs"]}, "/job")],
    }
    routes = {kind.name: kind.path for kind in KINDS.values()}
    tried = 0
    for name, path in (routes | {"simulated_study": "simulated-studies", "assessment": "assessments"}).items():
        body = examples(name)[name]["value"]
        for field in body.keys() & foreign.keys():
            for value, pointer in foreign[field]:
                answer = walk.stranger.post(f"/v1/{path}", json=body | {field: value})
                assert list(refused(answer, 404)) == [f"/{field}{pointer}"]
                tried += 1
    assert tried >= 21
