import hashlib

import pytest
from sqlalchemy import select

from service.api.callers import require_keys
from service.context import Context
from service.errors import CannotStart
from service.settings import Settings
from service.store import schema
from service.store.tables import metadata
from tests.client import append, job, one_tag, refused, store, submit
from tests.inputs import instantaneous, small_study
from tests.servers import Server, new_key, tagreturn
from tests.stepped import Stepped


def test_the_first_key_comes_from_the_command_line_and_ends_keyless_mode_for_good(tmp_path):
    def command(*arguments):
        return tagreturn(*arguments, data_dir=tmp_path / "data")

    with Server(tmp_path) as server:
        study = f"/v1/studies/{store(server.client, 'studies', small_study())['id']}"
        refused(server.client.post("/v1/keys", json={"name": "first", "role": "admin"}), 403)
        token = command("keys", "create").stdout.strip()
        admin = server.client_with(token)
        refused(server.client.get(study), 401)
        assert admin.get(study).status_code == 200
        log = [(entry["actor"], entry["action"]) for entry in admin.get("/v1/audit-entries").json()["items"]]
        assert log == [("command_line", "create_key"), ("keyless", "create_study")]

        assert command("keys", "revoke", command("keys", "list").stdout.split()[0]).returncode == 0
        for client in (admin, server.client):
            refused(client.get(study), 401)
        assert command("keys", "create", "--agency", "north").returncode == 2
        assert command("agencies", "create", "north").returncode == 0
        north = server.client_with(command("keys", "create", "--agency", "north", "--role", "read").stdout.strip())
        refused(north.get(study), 404)
        assert token not in server.log.read_text()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "rebound.test:8000", "Origin": "http://rebound.test:8000"}, 403),
        ({"Host": "localhost.rebound.test"}, 403),
        ({"Origin": "https://page.test"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403),
        ({"Authorization": "Bearer wrong"}, 401),
    ],
)
def test_keyless_mode_is_not_for_web_pages(embedded, headers, status):
    assert embedded.get("/v1/studies", headers=headers).status_code == status


def test_only_loopback_with_the_embedded_database_starts_without_keys(storage):
    # Nothing listens here: this is the check that comes before listening.
    context = Context(Settings(**storage, host="127.0.0.1" if storage["database_url"] else "0.0.0.0"))
    schema.migrate(context.database)
    with pytest.raises(CannotStart, match="tagreturn keys create"):
        require_keys(context)
    new_key(context.database)
    require_keys(context)
    context.database.engine.dispose()


def test_a_token_is_shown_once_stored_nowhere_and_can_be_revoked(stepped):
    request = {"json": {"name": "portal", "role": "write"}, "headers": {"Idempotency-Key": "k"}}
    key, again = (stepped.api.post("/v1/keys", **request).json() for _ in range(2))
    assert again == key | {"token": None}
    with stepped.database.read() as db:
        everything = str([db.execute(select(table)).all() for table in metadata.tables.values()])
    assert key["token"][10:] not in everything
    assert hashlib.sha256(key["token"].encode()).hexdigest() in everything
    portal = stepped.client_with(key["token"])
    study = store(portal, "studies", small_study())
    [entry] = stepped.api.get("/v1/audit-entries", params={"subject_id": study["id"]}).json()["items"]
    assert (entry["actor"], entry["subject"]) == (key["id"], study)
    assert stepped.api.delete(f"/v1/keys/{key['id']}").json()["revoked_at"]
    refused(portal.get("/v1/studies"), 401)


def test_idempotency_keys_belong_to_their_agency(stepped):
    request = {"json": small_study(), "headers": {"Idempotency-Key": "upload-1"}}
    answers = [api.post("/v1/studies", **request).json() for api in (stepped.api, stepped.client("other"))]
    assert [answer["agency"] for answer in answers] == ["default", "other"]


def test_a_grant_lets_another_agency_read_and_fit_until_it_is_withdrawn(stepped):
    owner, guest, third = stepped.api, stepped.client("guest"), stepped.client("third")
    id = store(owner, "studies", small_study())["id"]
    store(owner, "studies", small_study())
    path, fit = f"/v1/studies/{id}", {"study": {"id": id}, "model": instantaneous()}
    assert list(refused(owner.post(f"{path}/grants", json={"agency": "nobody"}), 404)) == ["/agency"]
    grant, again = (store(owner, f"studies/{id}/grants", {"agency": "guest"}) for _ in range(2))
    assert owner.get(f"{path}/grants").json()["items"] == [grant] == [again]
    append(owner, id, recoveries=[one_tag()])

    listed = guest.get("/v1/studies").json()["items"]
    assert [(item["id"], item["agency"], item["version"]) for item in listed] == [(id, "default", 2)]
    fitted = submit(guest, "fits", fit)
    stepped.run_jobs()
    assert guest.get(f"/v1/jobs/{fitted}/bundle").json()["result"]["converged"]
    refused(owner.get(f"/v1/jobs/{fitted}"), 404)
    refused(third.get(path), 404)
    for answer in (
        guest.put(path, json=small_study()),
        guest.post(f"{path}/recoveries", json={"recoveries": [one_tag()]}),
        guest.delete(path),
        guest.post(f"{path}/grants", json={"agency": "third"}),
        guest.get(f"{path}/grants"),
        guest.delete(f"{path}/grants/{grant['id']}"),
    ):
        refused(answer, 403)

    owner.delete(f"{path}/grants/{grant['id']}").raise_for_status()
    for answer in (guest.get(path), guest.post("/v1/fits", json=fit), guest.get(f"/v1/jobs/{fitted}/bundle")):
        refused(answer, 404)
    assert (guest.get("/v1/studies").json()["items"], job(guest, fitted)["status"]) == ([], "succeeded")


def test_only_the_portals_in_the_setting_pass_cors(tmp_path):
    with Stepped(data_dir=tmp_path, cors_origins="https://a.test, https://b.test") as service:
        asked = {"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "authorization, if-match"}
        for origin, allowed in (("https://b.test", "https://b.test"), ("https://c.test", None)):
            preflight = service.client_with(None).options("/v1/studies", headers={"Origin": origin, **asked})
            answer = service.api.get("/v1/studies", headers={"Origin": origin})
            assert [each.headers.get("access-control-allow-origin") for each in (preflight, answer)] == [allowed] * 2
            assert preflight.is_success == bool(allowed)
