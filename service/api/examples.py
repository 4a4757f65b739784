"""Request bodies for the OpenAPI document. A test posts each of them."""

from typing import Any

from fastapi.openapi.models import Example

_RECOVERED = {2021: (112, 67, 41, 24), 2022: (139, 76, 47), 2023: (121, 72), 2024: (104,)}
_DESIGN = {
    "name": "An invented four-year study",
    "years": {"first": 2021, "last": 2024},
    "releases": [{"id": str(year), "period": year, "count": 1000} for year in _RECOVERED],
}
_STUDY = _DESIGN | {
    "recoveries": [
        {"release": str(year), "period": year + n, "count": count}
        for year, counts in _RECOVERED.items()
        for n, count in enumerate(counts)
    ]
}


def _model(name: str, **rules: Any) -> dict[str, Any]:
    return {
        "name": name,
        "family": "instantaneous",
        "parameters": {"M": {}, "reporting": {"fixed": 0.5}} | rules,
    }


_YEARLY, _CONSTANT = _model("Yearly F", F={"by": ["year"]}), _model("Constant F", F={})
_SIMULATED = {"design": _DESIGN, "truth": _model("Truth", F={"fixed": 0.3}, M={"fixed": 0.2})}
_BODIES: dict[str, dict[str, Any]] = {
    "study": _STUDY,
    "model": _YEARLY,
    "addition": {
        "years": {"first": 2021, "last": 2025},
        "releases": [{"id": "2025", "period": 2025, "count": 1000}],
        "recoveries": [
            {"release": str(2021 + n), "period": 2025, "count": count} for n, count in enumerate((15, 27, 45, 66, 118))
        ],
    },
    "assessment": {
        "name": "An invented stock",
        "study": _STUDY,
        "models": [_YEARLY],
        "refit": {"on_new_data": True, "cron": "0 6 * * MON", "time_zone": "America/New_York"},
    },
    "fit": {"study": _STUDY, "model": _YEARLY},
    "comparison": {"study": _STUDY, "models": [_CONSTANT, _YEARLY], "tests": [{"reduced": 0, "general": 1}]},
    "sensitivity": {
        "study": _STUDY,
        "model": _YEARLY,
        "vary": [{"parameter": "reporting", "values": [0.4, 0.6]}],
    },
    "retrospective": {"study": _STUDY, "model": _YEARLY, "drop_years": 2},
    "simulated_study": _SIMULATED | {"seed": 7},
    "simulation": _SIMULATED | {"model": _YEARLY, "replicates": 500},
    "design": _SIMULATED
    | {
        "model": _CONSTANT,
        "grid": {"tags_per_release": [250, 500, 1000], "tagging_years": [2, 4]},
        "costs": {"per_tag": 4, "per_trip": 1500},
        "target": {"parameter": "F", "relative_se": 0.07},
    },
    "analysis": {
        "method": "hancock",
        "sizes": [{"size": 100.5 + n, "count": count} for n, count in enumerate((90, 72, 55, 47, 33, 29, 20, 17))],
        "first_size": 100,
        "growth": 2,
    },
}


def examples(name: str) -> dict[str, Example]:
    """None for a body that only a server can write, such as a bundle."""
    return {name: Example(summary="Invented data, ready to send", value=_BODIES[name])} if name in _BODIES else {}
