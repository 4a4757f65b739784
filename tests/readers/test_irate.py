"""IRATE's models, against its cell probabilities written out plainly.

Each file holds the counts that its own values lead one to expect. A model that is IRATE's has its maximum there.
"""

from math import exp, log
from typing import NamedTuple

import pytest
from pytest import approx

from estimation import fit
from tests.inputs import codes, row
from tests.readers.files import read, totals

YEARS = range(2001, 2007)
BOUNDS = ["-30 1.6"] * 3 + ["0 1"] * 6 + ["-30 1.6"]


class Periods(NamedTuple):
    values: dict
    """By the first year, or age class, of each period."""
    estimated: bool = False

    def __call__(self, level):
        return ([0] + [value for start, value in self.values.items() if start <= level])[-1]

    def text(self, between=""):
        return f"{flag(self.estimated)} {self.periods(between)}"

    def periods(self, between=""):
        return f"{len(self.values)} {between} {words(self.values)} {words(self.values.values())}"


def free(values):
    return Periods(values, True)


def flag(on):
    return 1 if on else -1


def words(numbers):
    return " ".join(map(str, numbers))


class File(NamedTuple):
    """Pairs are for harvested fish, then released ones."""

    fates: int = 1
    ages: int = 1
    tagged: tuple = (900, 1100, 1000, 800, 1200, 1000)
    natural: Periods = free({2001: 0.2})
    by_class: Periods = Periods({1: 1})
    fishing: tuple = (free({2001: 0.3, 2004: 0.2}), free({2001: 0.1}))
    unmixed: tuple = ()
    reporting: tuple = (Periods({2001: 0.4}), Periods({2001: 0.3}))
    phi: tuple = (Periods({2001: 1}), Periods({2001: 1}))
    selectivity: tuple = (Periods({1: 1}), Periods({1: 1}))
    shared: tuple = ()
    bounds: list = BOUNDS

    def of(self, name, fate):
        own = getattr(self, name)
        return own[0 if name in self.shared and not (name == "selectivity" and own[1].estimated) else fate]

    def chances(self, first_class, released):
        alive, cells = 1, {}
        for year in range(released, YEARS.stop):
            age = min(first_class + year - released, self.ages)
            new = year == released and self.unmixed and year >= min(self.unmixed[0].values)
            rates = [
                (self.unmixed if new else self.fishing)[fate](year) * self.of("selectivity", fate)(age)
                for fate in range(self.fates)
            ]
            total = sum(rates) + self.natural(year) * self.by_class(age)
            for fate, rate in enumerate(rates):
                seen = self.of("phi", fate)(released) * self.of("reporting", fate)(year)
                cells[fate, year] = seen * alive * rate / total * (1 - exp(-total))
            alive *= exp(-total)
        return cells

    def releases(self):
        pairs = list(zip(YEARS, self.tagged, strict=True))
        return [(count, self.chances(age + 1, year)) for age in range(self.ages) for year, count in pairs]

    def log_likelihood(self):
        return sum(
            count * p * log(p)
            for count, cells in self.releases()
            for p in (*cells.values(), 1 - sum(cells.values()))
            if count > 0 and p
        )

    def text(self):
        matrices = [
            words(f"{count * cells[fate, year]:.9f}" if count > 0 and (fate, year) in cells else -1 for year in YEARS)
            for fate in (0, 1)
            for count, cells in self.releases()
        ]
        lines = [
            f"{int(self.ages > 1)} {self.fates - 1} 2001 2006 2001 2006 {self.ages} 3",
            *[words(self.tagged)] * self.ages,
            *matrices,
            words([0] * len(YEARS)),
            self.natural.text(),
            flag(self.unmixed),
            *(one.text("1 0.2") for one in self.fishing),
            *(flag("reporting" in self.shared), *(one.text() for one in self.reporting)),
            *(flag("phi" in self.shared), *(one.text() for one in self.phi)),
            (self.unmixed or self.fishing)[0].periods(),
            flag("selectivity" in self.shared),
            *(f"{flag(one.estimated)} {words(map(one, range(1, self.ages + 1)))}" for one in self.selectivity),
            self.by_class.text(),
            -1,
            *self.bounds,
        ]
        return "\n".join(map(str, lines))


LOSING = Periods({2001: 1, 2003: 0.7})
FROM_2002 = free({2002: 0.3, 2004: 0.2}), free({2002: 0.1, 2005: 0.15})
YOUNG = free({1: 0.5, 2: 0.8, 3: 1})
# Each has the number of values that IRATE estimates, and the import's warnings.
CASES = {
    "plain": (File(), 3, []),
    "phi by release year": (File(phi=(LOSING, LOSING)), 3, []),
    "phi estimated": (File(phi=(free({2001: 0.9, 2003: 0.7}), LOSING)), 5, []),
    "phi with reporting estimated": (File(phi=(LOSING, LOSING), reporting=(free({2001: 0.4}), LOSING)), 4, []),
    "phi shared": (File(2, phi=(LOSING, Periods({2001: 0.5})), shared=("phi", "reporting")), 4, []),
    "phi by fate": (
        File(2, phi=(LOSING, Periods({2001: 0.9, 2005: 0.6})), reporting=(Periods({2001: 0.4, 2003: 0.5}), LOSING)),
        4,
        ["phi_in_reporting"],
    ),
    "unmixed fates": (File(2, fishing=FROM_2002, unmixed=(free({2001: 0.5}), free({2001: 0.04}))), 7, []),
    "unmixed from a later year": (File(unmixed=(free({2003: 0.5, 2005: 0.1}),)), 5, []),
    "a year without tagging": (File(tagged=(900, -1, 1000, 800, 1200, 1000)), 3, []),
    "no tagging at first": (File(tagged=(-1, 700, 1000, 800, 1200, 1000), fishing=FROM_2002), 3, []),
    "no tag mortality at first": (
        File(2, fishing=(free({2001: 0.3}), FROM_2002[1])), 4, ["zero_before_first_period"],
    ),
    "known M that starts late": (File(natural=Periods({2003: 0.2})), 2, ["zero_before_first_period"]),
    "known M with a factor": (File(natural=Periods({2001: 0.2}), by_class=Periods({1: 1.5})), 2, []),
    "M estimated as its factor": (File(natural=Periods({2001: 0.2}), by_class=free({1: 1.5})), 3, []),
    "M by age": (File(ages=3, natural=Periods({2001: 0.2}), by_class=free({1: 2, 3: 1})), 4, []),
    "selectivity shared": (File(2, 3, selectivity=(YOUNG, Periods({1: 0.1})), shared=("selectivity",)), 6, []),
    "selectivity estimated though shared": (
        File(2, 3, selectivity=(YOUNG, free({1: 0.9, 2: 1})), shared=("selectivity",)), 7, [],
    ),
}  # fmt: skip


@pytest.mark.parametrize(("file", "estimated", "warnings"), CASES.values(), ids=CASES)
def test_the_model_is_irates(file, estimated, warnings):
    imported = read(file.text())
    result = fit(imported.study, imported.model)
    assert (codes(imported), result.converged, result.parameter_count) == (warnings, True, estimated)
    assert result.log_likelihood == approx(file.log_likelihood(), abs=1e-4)
    natural = file.natural(2004) * file.by_class(1)
    assert row(result.estimates, "M", year=2004, age=3).estimate == approx(natural, rel=1e-3)
    assert "unused_rule" not in codes(result)


def test_a_selectivity_that_starts_above_1_is_held_at_1():
    text = File(ages=3, selectivity=(YOUNG, YOUNG)).text().replace("1 0.5 0.8 1\n", "1 0.5 0.8 1.2\n")
    assert read(text).model.to_dict()["parameters"]["selectivity"][0] == {"where": {"age": {"from": 5}}, "fixed": 1}


def test_bounds_that_were_narrowed_hold():
    imported = read(File(bounds=[BOUNDS[0], f"-30 {log(0.15)}", *BOUNDS[2:]]).text())
    natural = row(fit(imported.study, imported.model).estimates, "M")
    assert (natural.estimate, natural.status) == (approx(0.15), "boundary")


def test_minus_1_among_the_recoveries_is_none():
    file = File()
    count = 900 * file.chances(1, 2001)[0, 2003]
    imported = read(file.text().replace(f"{count:.9f}", "-1"))
    assert totals(imported)[1] == approx(totals(read(file.text()))[1] - count)
    assert codes(imported) == ["missing_as_zero"]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (File(2, phi=(LOSING, free({2001: 0.9}))).text(), "phi differs between the fates"),
        (File(2).text().replace("1 1 0.2 2001 0.1", "1 1 0.2 2002 0.1"), "makes tag mortality 0 for 2001"),
        (File(ages=3, by_class=Periods({1: 2, 3: 1})).text(), "M is a known factor times an estimated one"),
    ],
    ids=["phi", "zero", "M"],
)
def test_a_model_that_would_differ_or_not_fit_is_left_out(text, why):
    imported = read(text)
    assert (imported.model, codes(imported)) == (None, ["model_not_imported"])
    assert why in imported.warnings[0].message
