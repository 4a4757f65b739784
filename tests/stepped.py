"""The service in the test's own process, on a real database. Nothing runs until the test says so."""

import socket
import threading

import uvicorn

from estimation import Limits, set_limits
from service.api.app import create_app
from service.context import Context
from service.settings import Settings
from service.store import schema, tasks
from tests.servers import client_of, new_key
from worker.runner import work


class Stepped:
    def __init__(self, **settings):
        self.context = Context(Settings(**settings))
        self.database = self.context.database
        schema.migrate(self.database)
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._server = uvicorn.Server(uvicorn.Config(create_app(self.context), log_config=None))
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), daemon=True)
        self.api = self.client()

    def client(self, agency="default", role="admin"):
        return self.client_with(new_key(self.database, agency, role))

    def client_with(self, key):
        return client_of(f"http://127.0.0.1:{self._socket.getsockname()[1]}", key)

    def run_jobs(self):
        for queue in ("fits", "simulations"):
            while self._waiting(queue):
                work(self.context, queue)

    def _waiting(self, queue):
        with self.database.read() as db:
            return tasks.overdue(db, queue, -1)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._server.should_exit = True
        self._thread.join()
        self.database.engine.dispose()
        set_limits(Limits())
