"""Only the test's own receiver on loopback is ever dialled."""

import socket
from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_address, ip_network

import pytest
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from service.settings import Settings
from service.store import deliveries
from service.store.deliveries import Message
from service.webhooks.sending import send
from service.webhooks.targets import permitted
from tests.client import refused, result_of, store, submit
from tests.inputs import instantaneous, small_study
from tests.receiver import Receiver
from tests.servers import Server, until
from tests.stepped import Stepped
from worker.courier import send_webhooks

FIT = {"study": small_study(), "model": instantaneous()}
LOOPBACK = {"webhook_allowed_networks": "127.0.0.1/32"}


@pytest.fixture
def service(storage):
    with Stepped(**storage, **LOOPBACK, webhook_retry_seconds="0.01,0.01") as stepped:
        yield stepped


def log(api, webhook):
    return api.get(f"/v1/webhooks/{webhook['id']}/deliveries").raise_for_status().json()["items"]


def settled(service, webhook):
    def done():
        send_webhooks(service.context)
        entries = log(service.api, webhook)
        return all(entry["status"] != "pending" for entry in entries) and entries

    return until(done)


def message_to(receiver, host="127.0.0.1"):
    return Message("id", receiver.url.replace("127.0.0.1", host), "whsec_c2VjcmV0", {}, [], 1)


def test_every_ending_is_signed_and_sent_to_its_own_agency_once(service, receiver):
    api, other = service.api, service.client("other")
    webhook = store(api, "webhooks", {"url": receiver.url})
    theirs = store(other, "webhooks", {"url": receiver.url})
    cancelled = submit(api, "fits", FIT)
    api.post(f"/v1/jobs/{cancelled}/cancel").raise_for_status()
    assessment = store(api, "assessments", {"name": "Stock", "study": small_study(), "models": [instantaneous()]})
    service.run_jobs()
    assert [entry["status"] for entry in settled(service, webhook)] == ["delivered"] * 3
    assert log(other, theirs) == []
    payloads = [Webhook(webhook["secret"]).verify(sent.body, sent.headers) for sent in receiver.received]
    assert sorted((payload["type"], payload["data"]["status"]) for payload in payloads) == [
        ("job.finished", "cancelled"),
        ("job.finished", "succeeded"),
        ("run.finished", "succeeded"),
    ]
    assert {payload["data"].get("assessment_id") for payload in payloads} == {None, assessment["id"]}
    with pytest.raises(WebhookVerificationError):
        Webhook(theirs["secret"]).verify(receiver.received[0].body, receiver.received[0].headers)
    for path in ("webhooks", f"webhooks/{webhook['id']}", "audit-entries"):
        assert webhook["secret"] not in api.get(f"/v1/{path}").raise_for_status().text


def test_retries_keep_the_message_id_and_end_in_the_log(service, receiver):
    receiver.status = 500
    webhook = store(service.api, "webhooks", {"url": receiver.url})
    submit(service.api, "fits", FIT)
    service.run_jobs()
    [entry] = settled(service, webhook)
    assert (entry["status"], [attempt["response_status"] for attempt in entry["attempts"]]) == ("failed", [500] * 3)
    assert [sent.headers["webhook-id"] for sent in receiver.received] == [entry["id"]] * 3


def test_a_message_is_held_by_one_sender_and_waits_out_its_back_off(service, receiver):
    webhook = store(service.api, "webhooks", {"url": receiver.url})
    service.api.post(f"/v1/jobs/{submit(service.api, 'fits', FIT)}/cancel")

    def claim(lease):
        with service.database.write() as db:
            return deliveries.claim(db, webhook["id"], lease)

    lost = claim(-1)
    with ThreadPoolExecutor(6) as pool:
        [held] = filter(None, pool.map(claim, [3600] * 6))
    failure = send(held, Settings())
    with service.database.write() as db:
        deliveries.record(db, held, failure, [3600])
        deliveries.record(db, lost, failure, [])
    assert (claim(1), [entry["status"] for entry in log(service.api, webhook)]) == (None, ["pending"])
    service.api.delete(f"/v1/webhooks/{webhook['id']}").raise_for_status()
    service.api.post(f"/v1/jobs/{submit(service.api, 'fits', FIT)}/cancel")
    assert [entry["status"] for entry in log(service.api, webhook)] == ["cancelled"]


def test_a_receiver_that_hangs_delays_no_other(tmp_path, receiver):
    with Stepped(data_dir=tmp_path, webhook_timeout_seconds=600, **LOOPBACK) as service, Receiver() as stuck:
        stuck.answering.clear()
        hanging, sound = (store(service.api, "webhooks", {"url": target.url}) for target in (stuck, receiver))
        for _ in range(20):
            service.api.post(f"/v1/jobs/{submit(service.api, 'fits', FIT)}/cancel")
        assert len(settled(service, sound)) == 20
        assert not any(entry["attempts"] for entry in log(service.api, hanging))
        assert "No answer" in send(message_to(stuck), Settings(**LOOPBACK, webhook_timeout_seconds=0.1)).error


def test_retries_survive_a_killed_server(tmp_path, receiver):
    receiver.status = 503
    quick = {"sweep_seconds": 0.1, "lease_seconds": 2, "webhook_timeout_seconds": 2}
    with Server(tmp_path, webhook_retry_seconds=",".join(["0.5"] * 100), **quick, **LOOPBACK) as server:
        api = server.client
        webhook = store(api, "webhooks", {"url": receiver.url})
        result_of(api, "fits", FIT)
        until(lambda: log(api, webhook)[0]["attempts"])
        server.kill()
        receiver.status = 200
        server.start()
        until(lambda: log(api, webhook)[0]["status"] == "delivered")
        attempts = log(api, webhook)[0]["attempts"]
        assert (attempts[0]["response_status"], attempts[-1]["response_status"]) == (503, 200)


def test_a_name_that_resolves_to_a_private_address_is_not_dialled(receiver):
    attempt = send(message_to(receiver, "portal.test"), Settings(), lambda _: ["127.0.0.1"])
    assert ("not a public one" in attempt.error, receiver.received) == (True, [])


def test_the_address_that_was_checked_is_the_one_dialled(receiver, monkeypatch):
    asked, real = [], socket.getaddrinfo

    def only_the_receiver(host, *more, **options):
        assert host in ("127.0.0.1", b"127.0.0.1")
        return real(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_the_receiver)
    attempt = send(
        message_to(receiver, "portal.test"), Settings(**LOOPBACK), lambda host: asked.append(host) or ["127.0.0.1"]
    )
    assert (attempt.error, asked) == (None, ["portal.test"])
    assert receiver.received[0].headers["host"] == f"portal.test:{receiver.server_port}"


def test_a_redirect_is_not_followed(receiver):
    receiver.status = 307
    assert send(message_to(receiver), Settings(**LOOPBACK)).error == "Redirects are not followed"
    assert [sent.path for sent in receiver.received] == ["/hook"]


def test_which_addresses_count_as_public():
    private = "10.1.2.3 172.16.0.9 192.168.0.9 169.254.0.9 100.64.0.9 127.0.0.9 0.0.0.0 224.0.0.9 :: ::1 fe80::9"
    disguised = "fd00::9 fec0::9 ff0e::9 ::ffff:10.1.2.3 ::10.1.2.3 64:ff9b::10.1.2.3 2002:a01:203::"
    assert [text for text in f"{private} {disguised}".split() if permitted(ip_address(text), [])] == []
    assert all(permitted(ip_address(text), []) for text in ("11.1.2.3", "2600::9", "64:ff9b::11.1.2.3"))
    allowed = [ip_network("10.1.0.0/16")]
    assert [permitted(ip_address(text), allowed) for text in ("10.1.2.3", "10.2.2.3")] == [True, False]


@pytest.mark.parametrize(
    "url",
    [
        *(f"http://{host}:PORT/" for host in ("127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]")),
        *("http://user:secret@127.0.0.1:PORT/", "ftp://127.0.0.1:PORT/", "http://127.0.0.1:x/", "http:///", "a b"),
    ],
)
def test_a_target_that_is_plainly_wrong_is_refused_at_once(embedded, receiver, url):
    answer = embedded.post("/v1/webhooks", json={"url": url.replace("PORT", str(receiver.server_port))})
    assert list(refused(answer)) == ["/url"]
