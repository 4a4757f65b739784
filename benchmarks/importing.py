"""Reading a million tags, beside the first release, which is taken from the repository's history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

FIRST_RELEASE = "f01c886"
_ROOT = Path(__file__).parent.parent
_READ = """
import importlib, pathlib, resource, sys, time
readers = importlib.import_module(sys.argv[1])
files = [readers.UploadedFile(path, pathlib.Path(path).read_bytes()) for path in sys.argv[2:]]
start = time.process_time()
imported = readers.import_files(files)
seconds = time.process_time() - start
totals = (sum(row.count for row in rows) for rows in (imported.study.releases, imported.study.recoveries))
print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, *totals)
"""


def write_lists(folder: Path, tags: int = 1_000_000) -> dict[str, list[Path]]:
    """Ten springs of tagging. Three tags in ten come back, each with its angler's name and number."""
    dice = np.random.default_rng(1)
    years = (dice.integers(40, 50, tags)).astype("datetime64[Y]").astype("datetime64[D]")
    out = np.sort(years + dice.integers(90, 150, tags))
    back = out + dice.exponential(500, tags).astype(int) + 1
    returned = (dice.random(tags) < 0.33) & (back < np.datetime64("2020-01-01"))
    lengths, sexes = dice.integers(300, 900, tags).tolist(), dice.choice(["M", "F"], tags).tolist()
    releases = [
        f"AB{n:07},{day},{mm},{sex}"
        for n, (day, mm, sex) in enumerate(zip(out.astype(str), lengths, sexes, strict=True))
    ]
    returns = {
        n: f"{day},{'kept' if n % 4 else 'released'},Angler {n},555-{n:07}"
        for n, day in zip(np.flatnonzero(returned).tolist(), back[returned].astype(str), strict=True)
    }
    of_release, of_return = "Tag no,Date tagged,Length,Sex", "Date recaptured,Fate,Angler,Phone"
    texts = {
        "all": [f"{of_release},{of_return}", *(f"{row},{returns.get(n, ',,,')}" for n, row in enumerate(releases))],
        "releases": [of_release, *releases],
        "returns": [f"Tag no,{of_return}", *(f"AB{n:07},{row}" for n, row in returns.items())],
    }
    for name, lines in texts.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    return {"one list": [folder / "all.csv"], "two lists": [folder / "releases.csv", folder / "returns.csv"]}


def _read(tree: Path, module: str, files: list[Path]) -> list[float]:
    """Processor seconds, peak megabytes, and the tags released and recovered."""
    # A child's peak would start from this process's, unless a shell stands between them.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-c", _READ, module, *map(str, files)]
    done = subprocess.run(
        command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, check=True
    )
    return [float(word) for word in done.stdout.split()]


def million_tags(rounds: int = 3) -> Iterator[tuple[str, list[float], list[float]]]:
    """For each form of the records, the least seconds and megabytes of today's reader and of the first release's."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=_ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder / "first", filter="data")
        readers = (_ROOT, "tagreturn.readers"), (folder / "first", "service.imports")
        for form, files in write_lists(folder).items():
            ours, theirs = np.min(
                [[_read(*reader, files) for reader in readers] for _ in range(rounds)], axis=0
            ).tolist()
            if ours[2:] != theirs[2:]:
                raise RuntimeError(f"The readers count other tags: {ours[2:]} and {theirs[2:]}")
            yield form, ours[:2], theirs[:2]
