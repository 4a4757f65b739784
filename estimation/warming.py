"""Gets the compiled engine ready ahead of the work, and says so when that means compiling it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from estimation import limits
from estimation.engine.compiled import NotOnDisk, cache_folder, only_loading, watcher
from estimation.fitting import fit
from estimation.spec.base import without_collecting

# Fitting this calls every compiled function.
_STUDY = {
    "years": {"first": 2001, "last": 2002},
    "releases": [{"id": "a", "period": 2001, "count": 1000}],
    "recoveries": [{"release": "a", "period": 2001, "count": 80}, {"release": "a", "period": 2002, "count": 55}],
}
_MODEL = {"family": "instantaneous", "parameters": {"F": {}, "M": {}, "reporting": {"fixed": 0.5}}}


def warm_up(say: Callable[[str], object] | None = None) -> None:
    """Load the compiled engine from disk, or else compile it, so that no later call has to.

    If it must be compiled, `say` is given a message first; by default that is logged as a warning.
    """
    usual = limits._current
    limits.set_limits(limits.Limits())
    try:
        if not _loaded():
            watcher.announce(say)
            with _one_process_at_a_time(), without_collecting():
                fit(_STUDY, _MODEL)
    finally:
        limits.set_limits(usual)


def _loaded() -> bool:
    token = only_loading.set(True)
    try:
        fit(_STUDY, _MODEL)
    except NotOnDisk:
        return False
    finally:
        only_loading.reset(token)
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
