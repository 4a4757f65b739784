"""Commands for a first look."""

import json
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.exits import Exit, end
from service.cli.startup import starting
from service.settings import Settings
from service.shipped import shipped

if TYPE_CHECKING:
    import httpx

Json = dict[str, Any]


def demo(
    report: Annotated[Path, typer.Option(help="Where to leave the bass report.")] = Path("bass-report.html"),
    folder: Annotated[
        Path | None,
        typer.Option(help="Where to leave the simulated files and their report.", show_default="beside the report"),
    ] = None,
) -> None:
    """Fit the Maryland striped bass study, and two simulated files of dated tags, on a temporary server."""
    folder = folder or report.parent / "simulated-tags"
    with _temporary_server() as client:
        _striped_bass(client, report)
        _simulated_tags(client, folder)
    typer.echo(f"\nThe striped bass report, with plots, is {report.resolve()}")
    typer.echo(f"The simulated files and their report.html are in {folder.resolve()}")


@contextmanager
def _temporary_server() -> Iterator["httpx.Client"]:
    import httpx

    from service.cli.server import Server

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        # Built without the environment, so that the demo can never touch a real database.
        with starting():
            server = Server(Settings.model_construct(port=0, data_dir=Path(folder)))
        thread = threading.Thread(target=server.serve_until_stopped)
        thread.start()
        try:
            with httpx.Client(base_url=server.url, timeout=90, trust_env=False) as client:
                yield client
        finally:
            server.stop()
            thread.join()


def _fitted(client: "httpx.Client", study: Json, model: Json, report: Path) -> Json:
    stored = client.post("/v1/studies", json=study).raise_for_status().json()
    request = {"study": {"id": stored["id"]}, "model": model}
    job = client.post("/v1/fits", json=request, headers={"Prefer": "wait=60"}).raise_for_status().json()
    if job["status"] != "succeeded":
        end(Exit.FAILED, f"The fit is {job['status']}: {job['error']}")
    page = client.get(f"/v1/jobs/{job['id']}/report").raise_for_status().content
    with starting():
        report.write_bytes(page)
    return dict(job["result"])


def _striped_bass(client: "httpx.Client", report: Path) -> None:
    from service.cli.tables import print_report
    from tagreturn.reports.building import build
    from tagreturn.reports.parts import Subject

    study = json.loads((shipped("examples") / "studies/striped-bass.json").read_bytes())
    model = json.loads((shipped("examples") / "models/bass-ages.json").read_bytes())
    print_report(build(Subject("fit", _fitted(client, study, model, report), {"study": study})))


def _simulated_tags(client: "httpx.Client", folder: Path) -> None:
    from service.cli.tables import print_report
    from tagreturn.programmes import ALL_YEAR, Programme, draw
    from tagreturn.reports import parts, words
    from tagreturn.templates import TEMPLATES

    programme = Programme([("03-01", "04-30", 1)], [*ALL_YEAR, ("05-01", "09-30", 3)], ends="2021-07-20")
    files = draw(programme).files()
    with starting():
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    name = "Simulated tags (not real data)"
    form = [("files", file) for file in files.items()]
    study = client.post("/v1/imports", files=form, params={"name": name}).raise_for_status().json()["study"]
    model = TEMPLATES["hoenig"].model({"reporting": str(programme.reporting)}).to_dict()
    result = _fitted(client, study, model, folder / "report.html")
    truth = dict(zip(programme.years, programme.F, strict=True))
    rows = [row for row in result["estimates"] if row["status"] != "fixed"]
    columns: dict[str, parts.Column] = {
        "Parameter": parts.text("parameter"),
        "Year": lambda row: str(row["at"].get("year", "")),
        "True": lambda row: words.number(truth[row["at"]["year"]] if row["parameter"] == "F" else programme.M),
        "Estimate": parts.column("estimate"),
        "95% interval": words.interval,
        "Note": parts.Words(words.status),
    }
    typer.echo("\n")
    print_report(
        parts.Report(
            "",
            title=name,
            subtitle=f"Tagged in spring, fished mostly in summer, and exported on {programme.ends}",
            data=f"{' and '.join(files)} have a dated row for each tag",
            tables=[parts.table("Estimates beside the truth", "estimates", rows, columns, brief=True)],
            answer=["A partial year is one that the tags saw only in part. Its F is still a whole year's rate."],
        )
    )


def examples(folder: Annotated[Path, typer.Argument(help="A folder to create.")] = Path("examples")) -> None:
    """Copy the example studies, models and requests into a folder."""
    if folder.is_dir() and any(folder.iterdir()):
        end(Exit.BAD_INPUT, f"{folder} is not empty. Name a new folder.")
    with starting():
        shutil.copytree(shipped("examples"), folder, dirs_exist_ok=True)
    typer.echo(f"The examples are in {folder}")
