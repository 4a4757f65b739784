import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom

from tests.estimation.analyses.calibration import SCENARIOS, simulate
from tests.estimation.analyses.support import coverage

SLOW = ("bhattacharya", "growth", "lifts", "months")


@pytest.mark.parametrize("name", SCENARIOS)
def test_recovers_the_truth_with_honest_intervals(name):
    replicates = 30 if any(word in name for word in SLOW) else 60
    found = simulate(name, replicates)
    assert found
    for (quantity, truth), rows in found.items():
        values, errors = np.array([(row.estimate, row.se) for row in rows]).T
        # Each bound is about three standard errors of the simulation itself.
        noise = 3 / np.sqrt(replicates)
        assert len(rows) == replicates
        assert values.mean() == approx(truth, abs=noise * values.std()), quantity
        assert errors.mean() == approx(values.std(), rel=noise), quantity
        assert coverage(rows, truth) >= binom.ppf(0.002, replicates, 0.95) / replicates, quantity
