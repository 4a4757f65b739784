"""The `tagreturn` command. Commands import what they need when they run, so that help is quick."""

import gc
import os


def main() -> None:
    # Before numpy loads: the matrices are small, and workers supply the parallelism.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # At the default, importing and reading a large study spend much of their time looking for cycles.
    gc.set_threshold(20_000)
    from service.cli.app import app

    try:
        app(prog_name="tagreturn")
    finally:
        # Spares Python's search of every module for cycles as it exits.
        gc.freeze()
