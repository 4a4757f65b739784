"""`make soak` in brief: each abrupt fault once."""

from tests.soak import faults
from tests.soak.running import soak_deployed, soak_embedded


def test_nothing_is_lost_or_repeated_on_postgresql_and_redis(tmp_path):
    figures = soak_deployed(tmp_path, faults.ABRUPT, jobs=50)
    assert min(figures[name] for name in ("appends", "simulations", "requests retried")) > 0


def test_nothing_is_lost_or_repeated_when_the_embedded_server_is_killed(tmp_path):
    assert soak_embedded(tmp_path, [faults.kill_the_server], jobs=15)["requests retried"] > 0
