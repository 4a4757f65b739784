"""Stores a study from its tag records, adds a later file of returns, and saves the rows that do not count.

Run it beside the examples folder, with TAGRETURN_URL set, and TAGRETURN_KEY if the server has keys.
"""

import os
from pathlib import Path

import httpx

key = os.environ.get("TAGRETURN_KEY")
headers = {"Authorization": f"Bearer {key}"} if key else {}
client = httpx.Client(base_url=os.environ["TAGRETURN_URL"] + "/v1", headers=headers, timeout=300)


def api(method, path, *names, **options):
    files = [("files", (name, Path("examples/files", name).read_bytes())) for name in names]
    answer = client.request(method, path, files=files, params=options)
    if answer.is_error:
        raise SystemExit(answer.json()["detail"])
    return answer


study = api("POST", "/imports", "tag-releases.csv", "tag-returns.csv", store=True).json()["id"]

added = api("POST", f"/studies/{study}/records", "tag-returns-later.csv", ends="2022-03-31").json()
print(f"version {added['version']}: {added['added']} added, {added['pending']} pending")
for warning in added["warnings"]:
    print(warning["message"])

print("P0070 was released on", api("GET", f"/studies/{study}/tags/P0070").json()["release"]["date"])
Path("uncounted.csv").write_bytes(api("GET", f"/studies/{study}/records.csv").content)
