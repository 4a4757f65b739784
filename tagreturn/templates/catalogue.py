"""The published models, each as a spec."""

from typing import Any

from estimation.spec.base import Spec
from tagreturn.templates import arguments as given
from tagreturn.templates.template import Template

Json = dict[str, Any]

_YEARLY: Json = {"by": ["year"]}
# So that a study with live releases is refused, and not fitted with one F for both fates.
_HARVEST: Json = {"where": {"fate": "harvested"}}


def _known_or_estimated(value: float | str | None) -> Json:
    return {} if value is None or isinstance(value, str) else {"fixed": value}


def _instantaneous(values: given.Rates, **rules: Json | list[Json]) -> Json:
    parameters = {
        "F": _HARVEST | _YEARLY,
        "M": _known_or_estimated(values.M),
        "reporting": _known_or_estimated(getattr(values, "reporting", None)),
        **({"retention": {"fixed": values.retention}} if values.retention != 1 else {}),
        **({"shedding": {"fixed": values.shedding}} if values.shedding else {}),
        **rules,
    }
    options = values.model_dump(
        include={"season_length", "hooking_mortality", "mixing_days", "season"}, exclude_defaults=True
    )
    return {"family": "instantaneous", "parameters": parameters, **options}


def _selectivity(values: given.Ages) -> list[Json]:
    return [{"where": {"age": {"from": values.full_age}}, "fixed": 1}, {"by": ["age"]}]


def _recruitment(values: given.TwoSizes | given.TimedSizes) -> Json:
    return {"recruitment": {"where": {values.group: values.sublegal}, "fractions": values.fractions}}


def _two_size(values: given.TwoSizes) -> Json:
    parameters = {"F": _YEARLY, "M": _known_or_estimated(values.M), "recovery": _YEARLY}
    return {"family": "two_size", "parameters": parameters} | _recruitment(values)


def _observers(values: given.Observers) -> Json:
    return _instantaneous(
        values,
        F=_HARVEST | {"by": ["year", "age", "component"]},
        reporting=[{"where": {"component": values.observed}, "fixed": 1}, {}],
        abundance={"by": ["cohort"]},
    )


def _two_ages(values: given.TwoAges) -> Json:
    rules = [{"where": {"age": {"from": values.adult_age}}} | _YEARLY, _YEARLY]
    return {"family": "brownie", "parameters": {"survival": rules, "recovery": rules}}


_ANY = "Releases and recoveries"
_SIZES = "Legal and sublegal releases, told apart by a group"

TEMPLATES = {
    template.name: template
    for template in (
        Template("hoenig", "Yearly F and one M", "Hoenig et al. 1998", _ANY, given.Reported, _instantaneous),
        Template(
            "hoenig-effort",
            "F in proportion to effort",
            "Hoenig et al. 1998",
            "Periods with absolute effort; without it, F is constant",
            given.Reported,
            lambda values: _instantaneous(values, F=_HARVEST),
        ),
        Template(
            "hoenig-mixing",
            "Yearly F, with its own F for newly tagged animals",
            "Hoenig et al. 1998",
            _ANY,
            given.Reported,
            lambda values: _instantaneous(values, F=_HARVEST | {"by": [{"at_large": [0, 1]}, "year"]}),
        ),
        Template(
            "hearn-frusher",
            "Yearly F, one M and reporting, from several releases a year",
            "Hearn et al. 1998 and Frusher 2001",
            "Several periods a year, with releases before and after fishing",
            given.Rates,
            _instantaneous,
        ),
        Template(
            "jiang-ages",
            "Yearly F with selectivity by age",
            "Jiang 2005",
            "Ages at release",
            given.Ages,
            lambda values: _instantaneous(values, selectivity=_selectivity(values)),
        ),
        Template(
            "jiang-release",
            "Yearly F for harvest and for catch and release",
            "Jiang 2005",
            "Harvested and released recoveries",
            given.Released,
            lambda values: _instantaneous(values, F={"by": ["fate", "year"]}),
        ),
        Template(
            "jiang-ages-release",
            "Yearly F for harvest and for catch and release, with selectivity by age",
            "Jiang 2005",
            "Ages at release; harvested and released recoveries",
            given.AgesReleased,
            lambda values: _instantaneous(values, F={"by": ["fate", "year"]}, selectivity=_selectivity(values)),
        ),
        Template(
            "latour", "Yearly F and one M from two sizes", "Latour et al. 2003", _SIZES, given.TwoSizes, _two_size
        ),
        Template(
            "latour-timing",
            "Yearly F, one M and reporting from two sizes, with the season known",
            "Latour et al. 2003",
            _SIZES,
            given.TimedSizes,
            lambda values: _instantaneous(values) | _recruitment(values),
        ),
        Template(
            "polacheck",
            "F, M, reporting and cohort size from tags, observers and catch at age",
            "Polacheck et al. 2003",
            "Ages at release; an observed component and another; catch at age",
            given.Observers,
            _observers,
        ),
        Template(
            "brownie",
            "Yearly survival and recovery",
            "Brownie et al. 1985",
            _ANY,
            Spec,
            lambda _: {"family": "brownie", "parameters": {"survival": _YEARLY, "recovery": _YEARLY}},
        ),
        Template(
            "brownie-ages",
            "Yearly survival and recovery of young and adults",
            "Brownie et al. 1985",
            "Releases of young and of adults",
            given.TwoAges,
            _two_ages,
        ),
        Template(
            "seber",
            "Yearly survival and one reporting rate for the dead",
            "Seber's parameterisation",
            _ANY,
            Spec,
            lambda _: {"family": "seber", "parameters": {"survival": _YEARLY, "reporting": {}}},
        ),
    )
}
