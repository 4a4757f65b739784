"""`make soak` in brief: each abrupt fault once. tests/worker/test_recovery.py kills the embedded server."""

from tests.soak import faults
from tests.soak.running import soak_deployed


def test_nothing_is_lost_or_repeated_on_postgresql_and_redis(tmp_path):
    figures = soak_deployed(tmp_path, faults.ABRUPT, jobs=50)
    assert min(figures[name] for name in ("appends", "simulations", "requests retried")) > 0
