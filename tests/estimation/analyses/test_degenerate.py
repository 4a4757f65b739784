"""Whatever the data, a request is refused with a reason or gives numbers that explain themselves."""

import json

import numpy as np
import pytest

from estimation.analyses import analyse, parse_analysis
from estimation.errors import InvalidInput
from tests.estimation.analyses.support import codes, refused, table

NEVER_NEGATIVE = {"Z", "mean_Z", "season_Z", "F", "season_F", "exploitation", "adjusted_exploitation"}
SAYS_NEGATIVE = {"negative_mortality", "rising_curve", "negative_exploitation"}
SHARES = {"survival", "season_survival", "interval_survival", "selectivity", "smoothed_selectivity", "recruiting_share"}
EXTREMES = [1e-9, 1e-3, 1e9]


class Data:
    """Ordinary data, spoilt at random. Most must get past the checks, or the methods would go untested."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def pick(self, *values):
        return values[self.random.integers(len(values))]

    def usually(self, value, *others):
        return value if self.random.random() < 0.85 else self.pick(*others)

    def counts(self, length, shape=None):
        x = np.arange(length)
        shapes = [np.exp(-x / 4), np.exp(-x * 3.0), np.ones(length), 1.0 + x, self.random.random(length) ** 6]
        mean = self.pick(*shapes) if shape is None else self.usually(shape, *shapes)
        mean = mean * self.usually(self.pick(3, 30, 1000), 1e-11, 0.01, 1e10)
        counts = self.pick(mean, self.random.poisson(mean))
        return counts * (self.random.random(length) >= self.pick(0, 0, 0.1, 0.6))

    def sizes(self, length, shape=None):
        sizes = 100.5 + np.arange(length)
        return table(self.usually(sizes, sizes[::-1], sizes + self.random.random(length)), self.counts(length, shape))

    def distribution(self, shape=None):
        length = self.pick(2, 5, 12, 24) if shape is None else len(shape)
        if self.pick(True, True, False):
            return {"sizes": self.sizes(length, shape), "sample_size": self.usually(None, *EXTREMES)}
        samples = [
            {"id": n, "landings": self.usually(1, *EXTREMES), "sizes": self.sizes(length, shape)} for n in (1, 2)
        ]
        return {"samples": samples}

    def hancock(self):
        options = {"growth": self.usually(self.pick(1, 2, 2.4), *EXTREMES), "groups": self.pick(None, None, 2, 4)}
        return self.distribution() | options | {"first_size": self.usually(100, 0, 100.3, 104)}

    def van_sickle(self):
        return self.hancock() | {
            "edges": self.usually("interpolated", "end_classes"),
            "group_width": self.pick(None, 2),
        }

    def beverton_holt(self):
        curve = {"asymptotic_size": self.usually(130, 102, 1e12), "growth_coefficient": self.usually(0.2, *EXTREMES)}
        return self.distribution() | curve | {"first_size": self.usually(100, 0, 100.3, 104)}

    def bhattacharya(self):
        x, sd = np.arange(18), self.pick(0.6, 1.3, 2.5)
        shape = sum(self.pick(1, 0.4, 0.05) * np.exp(-(((x - mean) / sd) ** 2) / 2) for mean in (3, 9, 15))
        ranges = self.pick(None, [{"to": 106}, {"from": 107, "to": 112}])
        options = {"ranges": ranges, "components": self.pick(None, 2), "refine": self.pick(True, False)}
        return self.distribution(shape) | options

    def tag_catch_curve(self):
        counts, varies = self.counts(self.pick(2, 4, 13)), self.pick(True, False)
        efforts = [self.usually(1, *EXTREMES, 0 if not count else 2) if varies else None for count in counts]
        return {
            "released": max(counts.sum() * self.pick(1, 3, 1000), 1),
            "returns": [{"count": float(n), "effort": effort} for n, effort in zip(counts, efforts, strict=True)],
            "intervals_per_year": self.usually(self.pick(1, 4, 12), *EXTREMES),
            "recovered_before": self.usually(0, 1),
            "pool": self.usually(1, 2),
            "season_length": self.pick(None, 0.001, 0.7),
            "reporting": self.usually(1, 0.5, 0.001),
        }

    def change_in_ratio(self):
        length = self.pick(2, 6)

        def survey():
            if self.pick(True, True, False):
                return {"sizes": self.sizes(length), "effort": self.usually(100, *EXTREMES)}
            return {"lifts": [{"sizes": self.usually(self.sizes(length), [])} for _ in range(self.pick(2, 5))]}

        return {
            "surveys": [survey() for _ in range(self.pick(2, 3))],
            "legal_size": self.usually(100 + length / 2, 1, 101, 200),
            "landings": self.usually(50, None, *EXTREMES),
            "catchability_ratios": self.pick([], [0.001, 1, 1000]),
            "replicates": 200,
        }

    index_removal = change_in_ratio

    def selectivity(self):
        rows = [
            {"size": size, "tagged": float(n), "recaptured": n * self.pick(0, 0.1, 0.3, 1), "groups": {"sex": sex}}
            for sex in ("male", "female")
            for size, n in enumerate(self.counts(self.pick(1, 3, 6)))
        ]
        options = {"scale": self.pick("each", "common"), "smoothing_passes": self.pick(0, 2)}
        return {"classes": rows, "minimum_tagged": self.pick(1, 20), **options}

    def selectivity_correction(self):
        def point(size):
            return {"size": size, "selectivity": self.usually(0.5, 0, None, 2e-9), "se": self.pick(None, 0.1, 1e15)}

        curves = [{"id": n, "classes": [point(size) for size in (100, 102.5, 104)]} for n in range(self.pick(1, 2))]
        return {"sizes": self.sizes(5), "curves": curves, "effort": self.usually(1, *EXTREMES)}

    def trap_correlation(self):
        length = self.pick(4, 25)
        pairs = zip(self.counts(length).tolist(), self.counts(length).tolist(), strict=True)
        return {"traps": [{"small": small, "large": large} for small, large in pairs]}

    def growth_to_legal_size(self):
        length = self.pick(5, 8, 40)
        sizes = self.pick(
            np.full(length, 105), self.random.integers(100, 112, length), self.random.uniform(0, 120, length)
        )
        steps = self.pick(self.counts(length), self.random.normal(1, 2, length), 110 - sizes, 230 - 2 * sizes)
        return {
            "increments": [{"size": float(a), "increment": float(b)} for a, b in zip(sizes, steps, strict=True)],
            "legal_size": self.usually(110, *EXTREMES),
            "sizes": self.usually(None, self.sizes(3)),
            "replicates": 20,
        }


METHODS = [
    *("hancock", "van_sickle", "beverton_holt", "bhattacharya", "tag_catch_curve", "change_in_ratio"),
    *("index_removal", "selectivity", "selectivity_correction", "trap_correlation", "growth_to_legal_size"),
]


def is_answered(method, seed):
    data, faults = Data(seed), None
    try:
        request = parse_analysis({"method": method, **getattr(data, method)(), "confidence": data.usually(0.95, 0.5)})
    except InvalidInput as error:
        faults = error.faults
    if faults is not None:
        assert faults
        assert all(fault.pointer and "nan" not in fault.message.split() for fault in faults)
        return False
    result = analyse(request)
    json.dumps(result.to_dict(), allow_nan=False)
    assert not any({"nan", "inf"} & set(notice.message.replace(",", " ").split()) for notice in result.warnings)
    for row in result.estimates:
        if None in (row.estimate, row.se, row.lower, row.upper):
            assert result.warnings, (seed, row)
        elif row is result.estimates[0]:
            assert row.lower < row.upper or codes(result) & SAYS_NEGATIVE, (seed, row)
        if row.estimate is None:
            assert row.status == "not_identifiable"
            continue
        slack = 1e-9 * (1 + abs(row.estimate))
        assert row.lower is None or row.lower <= row.estimate + slack, (seed, row)
        assert row.upper is None or row.upper >= row.estimate - slack, (seed, row)
        if row.parameter in NEVER_NEGATIVE and row.estimate < 0:
            assert codes(result) & SAYS_NEGATIVE, (seed, row)
        if row.parameter in SHARES:
            assert 0 <= row.estimate <= 1, (seed, row)
    return True


@pytest.mark.parametrize("method", METHODS)
def test_spoilt_data_are_refused_or_explained(method):
    assert sum(is_answered(method, seed) for seed in range(40)) >= 8


LIFTS = {"lifts": [{"sizes": table([1, 2], [1, 1])}] * 2001}
ANIMALS = [{"size": 100, "increment": 5}] * 20_001
GROUPED = {"first_size": 0, "growth": 1}


@pytest.mark.parametrize(
    ("method", "fields", "pointer"),
    [
        ("hancock", {"sizes": table([0, 1e9], [9, 5]), "class_width": 1, **GROUPED}, "/sizes"),
        ("hancock", {"sizes": table(range(1001), [1] * 1001), **GROUPED}, "/sizes"),
        ("hancock", {"sizes": table([0, 1], [9, 5]), "groups": 10**9, **GROUPED}, "/groups"),
        ("bhattacharya", {"sizes": table(range(401), [1] * 401)}, "/sizes"),
        ("index_removal", {"surveys": [LIFTS] * 2, "legal_size": 2, "replicates": 100_000}, "/replicates"),
        ("growth_to_legal_size", {"increments": ANIMALS, "legal_size": 102, "replicates": 10_000}, "/replicates"),
        ("growth_to_legal_size", {"increments": ANIMALS[:9], "legal_size": 102, "replicates": 10**9}, "/replicates"),
        ("selectivity", {"classes": [{"size": n, "tagged": 30} for n in range(1001)]}, "/classes"),
        ("selectivity", {"classes": [{"size": 1, "groups": {f"key {n}": 1}} for n in range(21)]}, "/classes"),
    ],
)
def test_oversized_requests_are_refused(method, fields, pointer):
    assert refused(method, **fields) == [pointer]
