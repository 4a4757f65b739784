"""What the parts of one process share."""

import threading
from collections.abc import Callable
from dataclasses import fields

from estimation import Limits, set_limits
from service.broker import Doorbell
from service.jobs.inputs import Loader
from service.settings import Settings
from service.store.database import Database


class Context:
    """It holds threads and connections, so a forked process makes its own."""

    def __init__(self, settings: Settings) -> None:
        set_limits(Limits(**{limit.name: getattr(settings, f"max_{limit.name}") for limit in fields(Limits)}))
        self.settings = settings
        self.database = Database(settings)
        self.doorbell = Doorbell(settings)
        self.loader = Loader()
        self.stopping = threading.Event()
        self.on_job_end: Callable[[str], object] = lambda _: None
        """Lets a worker in the server's own process wake the clients that wait for the job with this id."""
