"""Runs a job on a server."""

import json
import time
from contextlib import suppress
from typing import Any, NoReturn

import httpx

from estimation.progress import ProgressCallback
from service.cli.exits import Exit, end
from service.cli.job_inputs import Inputs, Json

_UNFINISHED = ("queued", "running")
_WAIT = {"Prefer": "wait=1"}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
# A job outlives a restart of its server, so the wait for it should too.
_POLLS_THAT_MAY_FAIL = 60


def connect(url: str, key: str | None) -> httpx.Client:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        end(Exit.BAD_INPUT, "--url: give the server's address, such as http://127.0.0.1:8000")
    if (key := (key or "").strip()) and not (key.isascii() and key.isprintable()):
        end(Exit.BAD_INPUT, "--key: it holds characters that no key has")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    timeout = httpx.Timeout(300, connect=10)
    return httpx.Client(base_url=address, headers=headers, timeout=timeout, trust_env=address.host not in _LOOPBACK)


def run(client: httpx.Client, path: str, inputs: Inputs, progress: ProgressCallback) -> Json:
    """The job, once it has succeeded. An interrupt cancels it."""
    # Without a wait, so that the job's id is known before anyone can tire of it.
    job = _ask(client, inputs, "POST", f"/v1/{path}", content=json.dumps(inputs.request))
    place, failures = f"/v1/jobs/{job['id']}", 0
    try:
        while job["status"] in _UNFINISHED:
            progress(job["progress"])
            try:
                answer = client.get(place, headers=_WAIT)
                job, failures = _content(answer.raise_for_status() if answer.is_server_error else answer, inputs), 0
            except httpx.HTTPError:
                if (failures := failures + 1) > _POLLS_THAT_MAY_FAIL:
                    end(Exit.SERVER, f"The server has stopped answering. The job may yet finish; it is {place}")
                time.sleep(1)
    except KeyboardInterrupt:
        with suppress(httpx.HTTPError):
            if client.post(f"{place}/cancel", timeout=10).is_success:
                end(Exit.INTERRUPTED, "Interrupted. The job is cancelled.")
        end(Exit.INTERRUPTED, f"Interrupted. The job could not be cancelled; it is {place}")
    if job["status"] != "succeeded":
        error = job["error"] or {"code": "cancelled", "message": "It was cancelled."}
        code = Exit.BAD_INPUT if error["code"] == "invalid_input" else Exit.FAILED
        end(code, f"Job {job['id']} gave no result. {error['message']}")
    return job


def with_study(client: httpx.Client, inputs: Inputs, result: Json) -> Json:
    """The request, with a stored study replaced by the version that the job used."""
    field = inputs.study_field
    if "id" not in inputs.request.get(field, {}):
        return inputs.request
    source = result["provenance"][field]
    stored = _ask(client, inputs, "GET", f"/v1/studies/{source['id']}/versions/{source['version']}")
    return inputs.request | {field: stored["study"]}


def send(client: httpx.Client, method: str, path: str, **options: Any) -> httpx.Response:
    try:
        return client.request(method, path, **options)
    except httpx.HTTPError as error:
        end(Exit.SERVER, f"Cannot reach {client.base_url.netloc.decode()}: {error or type(error).__name__}")


def json_of(answer: httpx.Response, *fields: str) -> Json:
    """`fields` show that it is from a tagreturn server."""
    try:
        body = answer.json()
    except ValueError:
        body = None
    if not isinstance(body, dict) or not body.keys() >= set(fields):
        end(Exit.SERVER, f"The answer ({answer.status_code}) is not from a tagreturn server. Check --url")
    return body


def refused_by_server(answer: httpx.Response, body: Json) -> NoReturn:
    advice = {401: " Give a key with --key or TAGRETURN_KEY.", 404: " Check --url."}.get(answer.status_code, "")
    end(Exit.SERVER, f"The server answered {answer.status_code}: {body['detail'].rstrip('.')}.{advice}")


def _ask(client: httpx.Client, inputs: Inputs, method: str, path: str, **options: Any) -> Json:
    return _content(send(client, method, path, **options), inputs)


def _content(answer: httpx.Response, inputs: Inputs) -> Json:
    if answer.is_success:
        return json_of(answer, "id")
    body = json_of(answer, "detail", "errors")
    faults = [(fault["pointer"], fault["detail"]) for fault in body["errors"] if "pointer" in fault]
    if faults or answer.status_code in (413, 422):
        end(Exit.BAD_INPUT, *inputs.located(faults) or [body["detail"]])
    refused_by_server(answer, body)
