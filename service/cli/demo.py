"""Commands for a first look."""

import json
import shutil
import tempfile
import threading
from pathlib import Path
from typing import Annotated

import typer

from service.cli.exits import Exit, end
from service.cli.startup import starting
from service.settings import Settings
from service.shipped import shipped


def demo(report: Annotated[Path, typer.Option(help="Where to leave the report.")] = Path("bass-report.html")) -> None:
    """Fit the Maryland striped bass study on a temporary server, print the estimates, and leave a report."""
    import httpx

    from service.cli.server import Server
    from service.cli.tables import print_report
    from service.reports.building import build
    from service.reports.parts import Subject

    study = json.loads((shipped("examples") / "studies/striped-bass.json").read_bytes())
    model = json.loads((shipped("examples") / "models/bass-ages.json").read_bytes())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        # Built without the environment, so that the demo can never touch a real database.
        with starting():
            server = Server(Settings.model_construct(port=0, data_dir=Path(folder)))
        thread = threading.Thread(target=server.serve_until_stopped)
        thread.start()
        try:
            with httpx.Client(base_url=server.url, timeout=90, trust_env=False) as client:
                stored = client.post("/v1/studies", json=study).raise_for_status().json()
                request = {"study": {"id": stored["id"]}, "model": model}
                job = client.post("/v1/fits", json=request, headers={"Prefer": "wait=60"}).raise_for_status().json()
                if job["status"] != "succeeded":
                    end(Exit.FAILED, f"The fit is {job['status']}: {job['error']}")
                page = client.get(f"/v1/jobs/{job['id']}/report").raise_for_status().content
        finally:
            server.stop()
            thread.join()
    print_report(build(Subject("fit", job["result"], {"study": study})))
    with starting():
        report.write_bytes(page)
    typer.echo(f"\nThe report, with plots, is {report.resolve()}")


def examples(folder: Annotated[Path, typer.Argument(help="A folder to create.")] = Path("examples")) -> None:
    """Copy the example studies, models and requests into a folder."""
    if folder.is_dir() and any(folder.iterdir()):
        end(Exit.BAD_INPUT, f"{folder} is not empty. Name a new folder.")
    with starting():
        shutil.copytree(shipped("examples"), folder, dirs_exist_ok=True)
    typer.echo(f"The examples are in {folder}")
