"""The settings that follow the data in an IRATE file, in the order in which Nelson's IRATEv2.tpl reads them."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from tagreturn.readers.programs.positional import Numbers

# The file's pairs of bounds, in order. Those of rates are logarithms.
_BOUNDED = (
    "fishing", "natural", "tag", "reporting", "released_reporting", "phi", "released_phi",
    "selectivity", "released_selectivity", "first_year",
)  # fmt: skip
_RATES = ("fishing", "natural", "tag", "first_year")
# IRATE's examples bound a rate's logarithm by -30 and 1.6, only to keep the search in range.
_LOWEST_LOG, _HIGHEST_LOG = -10, 1.6


@dataclass(frozen=True)
class Blocks:
    """A parameter that is constant from each start to the next, and 0 before the first."""

    name: str
    estimated: bool
    starts: list[int]
    values: list[float]
    """Known ones, or starting values."""
    dimension: str = "year"
    lower: float | None = None
    upper: float | None = None

    def at(self, level: int) -> float:
        begun = sum(start <= level for start in self.starts)
        return self.values[begun - 1] if begun else 0


@dataclass(frozen=True)
class Settings:
    hooking: list[float]
    natural: Blocks
    natural_by_class: Blocks
    """Factors of M. Its starts count age classes from 1, whatever the first age."""
    fishing: Blocks
    tag: Blocks
    unmixed: bool
    first_year: Blocks
    one_reporting: bool
    reporting: Blocks
    released_reporting: Blocks
    one_phi: bool
    phi: Blocks
    released_phi: Blocks
    one_selectivity: bool
    selectivity: Blocks
    released_selectivity: Blocks


def read_settings(numbers: Numbers, years: range, ages: range) -> Settings:
    def selectivity(name: str) -> Blocks:
        estimated = _flag(numbers, f"estimating {name}")
        return Blocks(name, estimated, list(ages), numbers.numbers(len(ages), f"a {name}", -1, 100), "age")

    settings = Settings(
        hooking=numbers.numbers(len(years), "a hooking mortality", -1, 1),
        natural=_blocks(numbers, "M"),
        unmixed=_flag(numbers, "incomplete mixing"),
        fishing=_blocks(numbers, "F", skip=2),
        tag=_blocks(numbers, "tag mortality", skip=2),
        one_reporting=_flag(numbers, "combining reporting"),
        reporting=_blocks(numbers, "reporting"),
        released_reporting=_blocks(numbers, "reporting of released fish"),
        one_phi=_flag(numbers, "combining phi"),
        phi=_blocks(numbers, "phi", "release_year"),
        released_phi=_blocks(numbers, "phi of released fish", "release_year"),
        first_year=_blocks(numbers, "F before mixing", has_switch=False),
        one_selectivity=_flag(numbers, "sharing selectivity"),
        selectivity=selectivity("selectivity"),
        released_selectivity=selectivity("selectivity of released fish"),
        natural_by_class=_blocks(numbers, "M at age", "age"),
    )
    _flag(numbers, "the likelihood constant")
    for name in _BOUNDED if numbers.left >= 2 * len(_BOUNDED) else ():
        low, high = numbers.numbers(2, "a bound", -1000, 1000)
        if name in _RATES:
            lower = math.exp(min(low, _HIGHEST_LOG)) if low > _LOWEST_LOG else None
            upper = math.exp(high) if high < _HIGHEST_LOG else None
        else:
            lower, upper = low if low > 0 else None, high if high < 1 else None
        settings = replace(settings, **{name: replace(getattr(settings, name), lower=lower, upper=upper)})
    return settings


def _flag(numbers: Numbers, what: str) -> bool:
    return numbers.whole(f"the switch for {what}", -1, 100) > 0


def _blocks(numbers: Numbers, name: str, dimension: str = "year", skip: int = 0, has_switch: bool = True) -> Blocks:
    estimated = _flag(numbers, f"estimating {name}") if has_switch else True
    count = numbers.whole(f"the number of periods of {name}", 0, 10_000)
    numbers.numbers(skip, f"the original settings of {name}")
    starts = [numbers.whole(f"the start of a period of {name}", -1, 9999) for _ in range(count)]
    if any(later <= earlier for earlier, later in pairwise(starts)):
        raise numbers.place.error(f"The periods of {name} should start in rising order")
    values = numbers.numbers(count, f"a value of {name}", -1, 100)
    return Blocks(name, estimated and count > 0, starts or [0], values or [0], dimension)
