import copy
import json

import jsonschema
import pytest

from service.api.examples import examples
from service.bundles.comparing import Comparison
from service.bundles.format import Bundle
from service.jobs.kinds import KINDS
from tests.client import append, ended, one_tag, refused, result_of, runs, slow_fit, store, submit
from tests.inputs import instantaneous, small_study
from tests.servers import tagreturn


def bundle_of(api, id):
    ended(api, id)
    return api.get(f"/v1/jobs/{id}/bundle").raise_for_status().json()


def resealed(bundle):
    return Bundle.sealed(**{name: part for name, part in bundle.items() if name != "digests"}).to_dict()


@pytest.fixture(scope="module")
def exported(embedded):
    study, model = store(embedded, "studies", small_study()), store(embedded, "models", instantaneous())
    id = submit(embedded, "fits", {"study": {"id": study["id"]}, "model": {"id": model["id"]}, "seed": 5})
    append(embedded, study["id"], recoveries=[one_tag()])
    return bundle_of(embedded, id)


@pytest.fixture
def bundle(exported):
    return copy.deepcopy(exported)


@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
def test_every_kind_of_job_is_reproduced_on_another_server(embedded, deployed, kind):
    bundle = bundle_of(embedded, submit(embedded, kind.path, examples(kind.name)[kind.name]["value"]))
    jsonschema.validate(bundle, embedded.get("/schemas/bundle.json").json())
    verdict = result_of(deployed, "reruns", bundle)
    assert (verdict["reproduced"], verdict["differences"], verdict["not_compared"]) == (True, [], [])
    assert (verdict["kind"], verdict["compared"] > 10) == (kind.name, True)


def test_a_simulation_in_chunks_from_a_fitted_truth_is_reproduced(embedded):
    fit = submit(embedded, "fits", {"study": small_study(), "model": instantaneous()})
    ended(embedded, fit)
    design = store(embedded, "studies", small_study(recoveries=[]))["id"]
    request = {"design": {"id": design}, "truth": {"job": fit}, "model": instantaneous(), "replicates": 25_000}
    assert result_of(embedded, "reruns", bundle_of(embedded, submit(embedded, "simulations", request)))["reproduced"]


def test_a_bundle_holds_the_pinned_inputs_in_full(bundle):
    study, model = {"format": "study/1", **small_study()}, {"format": "model/1", **instantaneous()}
    assert bundle["inputs"] == {"study": study, "model": model, "seed": 5}
    assert {"tagreturn", "numpy", "scipy", "python"} <= bundle["versions"].keys()


def test_a_change_of_layout_is_no_alteration(embedded, bundle):
    whole = json.loads(json.dumps(bundle), parse_float=lambda text: int(x) if (x := float(text)).is_integer() else x)
    answer = embedded.post("/v1/reruns", content=json.dumps(whole, sort_keys=True, indent=3).encode("utf-16"))
    assert ended(embedded, answer.json()["id"])["result"]["reproduced"]
    again = bundle_of(embedded, answer.json()["id"])
    assert (again["job"]["kind"], again["digests"]["inputs"]) == ("fit", bundle["digests"]["inputs"])


@pytest.mark.parametrize(
    ("place", "value", "pointer"),
    [
        (("inputs", "study", "recoveries", 0, "count"), 113, "/inputs"),
        (("result", "estimates", 0, "estimate"), 0.3, "/result"),
        (("result", "aic"), float("nan"), "/result"),
        (("result", "aic"), "\ud800", "/result"),
        (("result", "aic"), 10**400, "/result"),
        (("versions", "numpy"), "1.0", "/digests/bundle"),
        (("seed",), 6, "/digests/bundle"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_an_altered_bundle_is_refused(embedded, bundle, place, value, pointer):
    node = bundle
    for part in place[:-1]:
        node = node[part]
    node[place[-1]] = value
    assert list(refused(embedded.post("/v1/reruns", content=json.dumps(bundle)))) == [pointer]


def test_a_wrong_result_under_fresh_digests_is_not_reproduced(embedded, bundle):
    true = bundle["result"]["estimates"][1]["estimate"]
    bundle["result"]["estimates"][1]["estimate"] = true * 1.001
    verdict = result_of(embedded, "reruns", resealed(bundle))
    assert (verdict["reproduced"], verdict["differences"]) == (
        False,
        [{"pointer": "/result/estimates/1/estimate", "bundled": true * 1.001, "recomputed": true}],
    )


@pytest.mark.parametrize(
    ("bundled", "recomputed", "agree"),
    [
        ({"estimate": 0.30001}, {"estimate": 0.3}, True),
        ({"estimate": 2e-6}, {"estimate": 1e-6}, False),
        ({"log_likelihood": -20564.82}, {"log_likelihood": -20564.81}, False),
        ({"failed": 100_001}, {"failed": 100_000}, False),
        ({"converged": 1}, {"converged": True}, False),
        ({"se": None}, {"se": 0.0}, False),
        ({"rows": [1]}, {"rows": [1, 2]}, False),
        ({"at": {}}, {"at": {"message": "a"}}, False),
        ({"gone": 1}, {}, False),
        ({"evaluations": 9, "code": "a", "message": "b"}, {"evaluations": 7, "code": "a", "message": "c"}, True),
    ],
)
def test_what_counts_as_the_same(bundled, recomputed, agree):
    comparison = Comparison()
    comparison.add(bundled, recomputed, ("result",))
    assert (not comparison.differing) == agree


def test_what_this_version_cannot_rerun_is_said_plainly(embedded, bundle):
    def faults(changed):
        return refused(embedded.post("/v1/reruns", json=changed))

    [(pointer, message)] = faults(bundle | {"format": "bundle/2", "signature": "x"}).items()
    assert (pointer, "bundle/2" in message, "Upgrade" in message) == ("/format", True, True)
    assert list(faults(small_study())) == ["/format"]
    assert list(faults(resealed(bundle | {"job": bundle["job"] | {"kind": "forecast"}}))) == ["/job/kind"]
    assert list(faults(resealed(bundle | {"result": {}}))) == ["/result"]
    stored = {"id": bundle["result"]["provenance"]["study"]["id"], "version": 1}
    assert list(faults(resealed(bundle | {"inputs": bundle["inputs"] | {"study": stored}}))) == ["/inputs/study"]


def test_a_job_has_a_bundle_however_it_ended_but_not_before(embedded):
    id = submit(embedded, "fits", slow_fit())
    refused(embedded.get(f"/v1/jobs/{id}/bundle"), 409)
    embedded.post(f"/v1/jobs/{id}/cancel")
    cancelled = bundle_of(embedded, id)
    assert (cancelled["job"]["status"], cancelled["result"]) == ("cancelled", None)

    model = instantaneous(F=[{"where": {"year": {"to": 2024}}}])
    definition = {"name": "Stock", "study": small_study(), "models": [model], "refit": {"on_new_data": False}}
    assessment = store(embedded, "assessments", definition)
    append(embedded, assessment["study"]["id"], years={"first": 2021, "last": 2025})
    embedded.post(f"/v1/assessments/{assessment['id']}/runs").raise_for_status()
    failed = bundle_of(embedded, runs(embedded, assessment["id"])[1]["id"])
    verdict = result_of(embedded, "reruns", failed)
    assert (failed["job"]["status"], verdict["reproduced"], verdict["recomputed"]) == ("failed", True, None)


def test_the_command_needs_no_server_and_its_exit_code_gives_the_verdict(bundle, tmp_path):
    def rerun(content):
        (tmp_path / "bundle.json").write_text(json.dumps(content))
        done = tagreturn("rerun", "bundle.json", cwd=tmp_path)
        return done.returncode, done.stdout + done.stderr

    code, said = rerun(bundle)
    assert (code, said.startswith("Reproduced")) == (0, True)
    bundle["result"]["aic"] += 1
    code, said = rerun(bundle)
    assert (code, "altered" in said) == (2, True)
    code, said = rerun(resealed(bundle))
    assert (code, "/result/aic" in said) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["bundle.json"]
