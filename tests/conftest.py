import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from estimation import warm_up
from service.settings import Settings
from service.store import schema
from service.store.database import Database
from tests.receiver import Receiver
from tests.servers import Deployment, Postgres, Server
from tests.stepped import Stepped

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _compiled_engine():
    """So that the servers and commands that tests start find it on disk, even in a clean checkout."""
    warm_up()


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    """A client of `tagreturn serve` on SQLite. Like the deployed one, it runs one job of each queue at a time."""
    with Server(tmp_path_factory.mktemp("embedded"), concurrency=1) as server:
        yield server.client


@pytest.fixture(scope="session")
def deployed(postgres, tmp_path_factory):
    """A client of a server on PostgreSQL and Redis, with a prefork worker."""
    with (
        Deployment(postgres, tmp_path_factory.mktemp("deployed")) as deployment,
        deployment.worker(),
        deployment.server() as server,
    ):
        yield server.client


@pytest.fixture(params=["embedded", "deployed"])
def api(request):
    """Each of the two set-ups in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["sqlite", "postgresql"])
def storage(request, tmp_path):
    """The settings of an empty database of each kind in turn."""
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgresql" else None
    return {"data_dir": tmp_path, "database_url": url}


@pytest.fixture
def database(storage):
    database = Database(Settings(**storage))
    schema.migrate(database)
    yield database
    database.engine.dispose()


@pytest.fixture
def stepped(storage):
    with Stepped(**storage, refit_quiet_seconds=60) as service:
        yield service


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running
