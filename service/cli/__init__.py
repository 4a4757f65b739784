"""The `tagreturn` command. Commands import what they need when they run, so that help is quick."""

import os


def main() -> None:
    # Before numpy loads: the matrices are small, and workers supply the parallelism.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from service.cli.app import app

    app(prog_name="tagreturn")
