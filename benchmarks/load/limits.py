"""The time and memory that the largest requests and the refusals take, on an embedded server capped at 1 GB."""

import re
import tempfile
import time
from pathlib import Path

from tests import sizes
from tests.client import ended
from tests.servers import Server


def _measure(server: Server, name: str, path: str, body: bytes, accepted: bool) -> None:
    process = Path(f"/proc/{server.process.pid}")
    # Starts the peak again from the present size.
    (process / "clear_refs").write_text("5")
    start = time.perf_counter()
    answer = server.client.post(f"/v1/{path}", content=body)
    row = f"| {name} | {answer.status_code} | {time.perf_counter() - start:.2f} s |"
    if answer.is_success != accepted or answer.is_server_error:
        raise RuntimeError(f"{name}: {answer.text[:1000]}")
    if answer.status_code == 202:
        while not (job := ended(server.client, answer.json()["id"]))["finished_at"]:
            pass
        if job["status"] != "succeeded" or not job["result"].get("converged", True):
            raise RuntimeError(f"{name}: {job['error'] or 'it did not converge'}")
        row += f" {time.perf_counter() - start:.1f} s"
    [peak] = re.findall(r"VmHWM:\s*(\d+)", (process / "status").read_text())
    print(f"{row} | {int(peak) * 1024 / 1e6:.0f} MB |", flush=True)


def main() -> None:
    print("| Request | Answer | Answered in | Job ended in | Server's peak memory |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:
        sizes.cap_memory(server)
        for name, (_, request) in sizes.REFUSED.items():
            _measure(server, f"Too much: {name}", *request(), accepted=False)
        for name, request in sizes.ACCEPTED.items():
            _measure(server, name, *request(), accepted=True)
