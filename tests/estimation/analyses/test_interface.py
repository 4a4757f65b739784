import json
from pathlib import Path

import pytest
from pydantic import TypeAdapter, ValidationError

from estimation.analyses import AnalysisRequest, AnalysisResult, analyse, parse_analysis
from estimation.errors import InvalidInput, located

EXAMPLES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((Path(__file__).parents[3] / "examples" / "analyses").glob("*.json"))
}
REQUEST = TypeAdapter(AnalysisRequest)


def test_every_method_has_an_example():
    methods = REQUEST.json_schema()["discriminator"]["mapping"]
    assert {body["method"] for body in EXAMPLES.values()} == set(methods)


@pytest.mark.parametrize("name", EXAMPLES)
def test_requests_and_results_round_trip(name):
    request = REQUEST.validate_python(EXAMPLES[name])
    shares = []
    result = analyse(request, progress=shares.append)
    assert result == analyse(json.loads(json.dumps(request.to_dict())))
    assert result == AnalysisResult.model_validate_json(json.dumps(result.to_dict(), allow_nan=False))
    assert result.provenance.request.digest == request.digest
    assert shares == sorted(shares)
    assert shares[-1] == 1
    for row in result.estimates:
        assert row.lower is not None or result.warnings


def test_the_digest_follows_the_content():
    body = EXAMPLES["gisborne-hancock"]
    digests = [parse_analysis(body | change).digest for change in ({}, {"seed": 1}, {"growth": 4})]
    assert digests[0] == digests[1] != digests[2]


def test_progress_can_stop_a_bootstrap():
    def stop(share):
        if 0 < share < 1:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        analyse(EXAMPLES["growth-to-legal-size"], progress=stop)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"method": "guess"}, "/method"),
        ({"method": ["hancock"]}, "/method"),
        ({"grwoth": 5}, "/grwoth"),
        ({"first_size": 10}, "/first_size"),
        ({"sizes": [{"size": 1, "count": float("nan")}]}, "/sizes/0/count"),
    ],
)
def test_the_union_and_the_function_point_at_the_same_fault(change, pointer):
    body = EXAMPLES["gisborne-hancock"] | change
    with pytest.raises(InvalidInput) as direct:
        analyse(body)
    with pytest.raises(ValidationError) as union:
        REQUEST.validate_python(body)
    assert direct.value.faults[0].pointer == located(union.value.errors(), body)[0].pointer == pointer
