"""Gets the compiled engine ready ahead of the work, and says so when that means compiling it."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar

from numba.core import event

from estimation import limits
from estimation.engine.compiled import cache_folder
from estimation.fitting import fit
from estimation.spec.base import without_collecting

# Fitting this calls every compiled function.
_STUDY = {
    "years": {"first": 2001, "last": 2002},
    "releases": [{"id": "a", "period": 2001, "count": 1000}],
    "recoveries": [{"release": "a", "period": 2001, "count": 80}, {"release": "a", "period": 2002, "count": 55}],
}
_MODEL = {"family": "instantaneous", "parameters": {"F": {}, "M": {}, "reporting": {"fixed": 0.5}}}

log = logging.getLogger(__name__)
_only_loading = ContextVar("only_loading", default=False)


def warm_up(say: Callable[[str], object] | None = None) -> None:
    """Load the compiled engine from disk, or else compile it, so that no later call has to.

    If it must be compiled, `say` is given a message first; by default that is logged as a warning.
    """
    usual = limits._current
    limits.set_limits(limits.Limits())
    try:
        if not _loaded():
            _watcher.announce(say)
            with _one_process_at_a_time(), without_collecting():
                fit(_STUDY, _MODEL)
    finally:
        limits.set_limits(usual)


def _loaded() -> bool:
    token = _only_loading.set(True)
    try:
        fit(_STUDY, _MODEL)
    except _NotOnDisk:
        return False
    finally:
        _only_loading.reset(token)
    return True


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    """The others then find the code on disk. Without a lock each compiles it, which is only slower."""
    folder = cache_folder()
    if sys.platform == "win32" or folder is None:
        yield
        return
    import fcntl

    with ExitStack() as held:
        with suppress(OSError):
            fcntl.flock(held.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX)
        yield


class _NotOnDisk(Exception):
    pass


class _Watcher(event.Listener):
    """numba calls it before compiling a function that it did not find on disk."""

    announced = False

    def on_start(self, event: event.Event) -> None:
        if not event.data["dispatcher"].py_func.__module__.startswith("estimation."):
            return
        if _only_loading.get():
            raise _NotOnDisk
        if not self.announced:
            self.announce(None)

    def on_end(self, event: event.Event) -> None:
        pass

    def announce(self, say: Callable[[str], object] | None) -> None:
        self.announced = True
        if folder := cache_folder():
            kept = f"It is kept in {folder}, so later runs start at once."
        else:
            kept = "No folder can be written to, so every run will do this. Set NUMBA_CACHE_DIR to one that can."
        (say or log.warning)(f"Compiling the engine for this machine, which takes about half a minute. {kept}")


_watcher = _Watcher()
event.register("numba:compile", _watcher)  # type: ignore[no-untyped-call]
