"""The server process: the API, with the sweeper and any embedded workers beside it."""

import ctypes
import gc
import socket
import sys
from contextlib import suppress
from types import FrameType

import uvicorn

from estimation import warm_up
from service.api.app import create_app
from service.api.callers import require_keys
from service.context import Context
from service.errors import CannotStart
from service.settings import Settings
from service.store import schema
from worker.embedded import background

_DRAIN_SECONDS = 10
_M_ARENA_MAX = -8


class Server(uvicorn.Server):
    """Construction does all that can fail for a wrong set-up."""

    def __init__(self, settings: Settings) -> None:
        _share_heaps()
        self.context = Context(settings)
        schema.prepare(self.context.database)
        require_keys(self.context)
        # Before it listens, so that no request waits for the compiler.
        warm_up()
        self._socket = _listen(settings.host, settings.port)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.url = f"http://{host}:{self._socket.getsockname()[1]}"
        app = create_app(self.context)
        config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=_DRAIN_SECONDS)
        super().__init__(config)

    def serve_until_stopped(self) -> None:
        with background(self.context):
            # What is loaded by now lives for ever, and scanning it would stall requests.
            gc.freeze()
            self.run([self._socket])

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Unlike uvicorn's own, this does not raise the signal again before the workers have stopped.
        self.force_exit = self.should_exit
        self.stop()

    def stop(self) -> None:
        self.should_exit = True
        self.context.stopping.set()


def _share_heaps() -> None:
    """glibc gives each thread a heap of 64 MB, and what one large request frees there is lost to the next."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        raise CannotStart(f"Cannot listen on {host} port {port}: {error.strerror}. Try another --port.") from None
    # Inherited by connections. Without it, each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
