"""What the parts of one process share."""

import threading
from collections.abc import Callable

from service.broker import Doorbell
from service.jobs.inputs import Loader
from service.jobs.prepared import Handover
from service.limits import limit_engine
from service.settings import Settings
from service.store.database import Database
from service.turns import Turns


class Context:
    """It holds threads and connections, so a forked process makes its own."""

    def __init__(self, settings: Settings) -> None:
        limit_engine(settings)
        self.settings = settings
        self.database = Database(settings)
        self.doorbell = Doorbell(settings)
        self.loader = Loader()
        self.handover = Handover()
        self.turns = Turns()
        self.stopping = threading.Event()
        self.on_job_end: Callable[[str], object] = lambda _: None
        """Lets a worker in the server's own process wake the clients that wait for the job with this id."""
