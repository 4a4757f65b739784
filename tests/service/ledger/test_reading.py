"""Looking records up, who may, and what other routes do to a study that keeps them."""

import csv
import io

import pytest
from sqlalchemy import update

from service.ledger.state import LedgerState
from service.store import ledgers as stored_ledgers
from service.store.tables import ledgers
from tests.client import append, every, refused, store
from tests.ledgers import Kept, form, one_import, releases, returns, table


@pytest.mark.parametrize(
    ("written", "asked"),
    [("AB/12/7", "ab/12/7"), ("NZ 0042", "nz-0042"), ("000417", "417"), ("Ø-7#2", "ø7#2"), ("3D9.1BF%7", "3d9.1bf%7")],
)
def test_a_tag_is_found_however_it_is_written(api, written, asked):
    kept = Kept(api)
    kept.add(releases(f"{written},2019-05-20,F,512.5") | returns(f"{written},2020-01-21,released"))
    tag = kept.tag(asked)
    release, [back] = tag["release"], tag["returns"]
    assert (tag["tag"], release["date"], release["length"]) == (written, "2019-05-20", 512.5)
    assert (release["groups"], back["date"], back["fate"]) == ({"sex": "female"}, "2020-01-21", "released")
    assert (back["file"], back["line"], back["version"], back["status"]) == ("returns.csv", 2, 2, "counted")
    assert kept.withdraw(asked)["withdrawn"] == 2


@pytest.mark.parametrize("tag", ["A99", "", "%20", "%00", "A" * 5000, "%ff"])
def test_an_unknown_tag_is_a_404(api, tag):
    assert api.get(f"{Kept(api).path}/tags/{tag}").status_code == 404


def test_pending_and_set_aside_rows_are_listed_by_page_and_as_csv(api):
    kept = Kept(api)
    kept.add(returns(*(f"Z{n},2019-07-21,kept" for n in range(7)), "A3,2018-07-21,kept", "=1+2,2019-07,kept"))
    first = kept.get("/records", status="pending", limit=5)
    second = kept.get("/records", status="pending", limit=5, cursor=first["next_cursor"])
    tags = [record["tag"] for page in (first, second) for record in page["items"]]
    assert (tags, second["next_cursor"]) == (["=1+2", *(f"Z{n}" for n in range(6, -1, -1))], None)
    [aside] = kept.get("/records", status="set_aside")["items"]
    assert (aside["tag"], aside["reason"], aside["line"]) == ("A3", "return_before_release", 9)
    assert api.get(f"{kept.path}/records?cursor=x").status_code == 400

    answer = api.get(f"{kept.path}/records.csv")
    rows = list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))
    assert (answer.headers["content-type"][:8], len(rows)) == ("text/csv", 9)
    assert [rows[-1][name] for name in ("tag", "earliest", "latest")] == ["'=1+2", "2019-07-01", "2019-07-31"]
    assert api.get(f"{kept.path}/records.csv?status=conflict").text.count("\n") == 1


def test_an_agency_that_the_study_is_shared_with_sees_counts_and_no_tag(stepped):
    kept, partner = Kept(stepped.api, fate_codes="Q=released"), stepped.client("partner")
    kept.add(returns("ZZTOP9,2019-07-21,kept"))
    kept.withdraw("A1")
    assert partner.get(f"{kept.path}/ledger").status_code == 404
    store(stepped.api, f"studies/{kept.id}/grants", {"agency": "partner"})
    assert partner.get(f"{kept.path}/ledger").json() == kept.get("/ledger") | {"options": None}
    for path in ("tags/A2", "tags/unknown", "records", "records.csv"):
        assert partner.get(f"{kept.path}/{path}").status_code == 403
    assert partner.delete(f"{kept.path}/tags/A2").status_code == 403
    assert partner.post(f"{kept.path}/records?dry_run=true", files=form(returns(*Kept.BACK))).status_code == 403
    paths = [kept.path + path for path in ("", "/versions", "/diff", "/ledger")] + ["/v1/audit-entries"]
    seen = "".join(partner.get(path).raise_for_status().text for path in paths)
    assert ("ZZTOP9" in seen, '"A1"' in seen) == (False, False)


def test_a_read_key_imports_but_does_not_store(stepped):
    reader, files = stepped.client(role="read"), form(releases(*Kept.OUT) | returns(*Kept.BACK))
    assert reader.post("/v1/imports", files=files).status_code == 200
    assert reader.post("/v1/imports?store=true", files=files).status_code == 403
    assert reader.post("/v1/imports", files=files, data={"store": "true"}).status_code == 403
    assert every(stepped.api, "studies") == []


def test_counts_cannot_be_put_or_appended_where_the_next_file_would_undo_them(api):
    kept = Kept(api)
    study = kept.study()
    row = {
        "release": study["releases"][-1]["id"],
        "period": 2019,
        "date": "2019-07-21",
        "fate": "harvested",
        "count": 1,
    }
    for addition, field in [({"recoveries": [row]}, "recoveries"), ({"ends": "2019-12-31"}, "ends")]:
        answer = api.post(f"{kept.path}/recoveries", json=addition)
        assert answer.status_code == 409
        assert f"{kept.path}/records" in answer.json()["detail"]
        assert list(refused(answer, 409)) == [f"/{field}"]
    assert list(refused(api.put(kept.path, json=study | {"recoveries": []}), 409)) == ["/recoveries"]
    assert list(refused(api.put(kept.path, json=study | {"fates": ["released", "harvested"]}), 409)) == ["/fates"]
    assert kept.get()["version"] == 1


def test_data_that_do_not_come_from_tags_are_carried_into_later_versions(api):
    kept = Kept(api)
    study, planted = kept.study(), [{"planted": 100, "reported": 41}]
    edited = study | {"name": "Perch", "description": "The lake", "releases": study["releases"][::-1]}
    assert api.put(kept.path, json=edited | {"year_start": "01-01"}).status_code == 201
    append(api, kept.id, planted_tags=planted, landings=[{"year": 2019, "weight": 12}])
    assert kept.add(returns("A3,2020-07-21,kept"))["name"] == "Perch"
    whole = one_import(api, releases(*Kept.OUT) | returns(*Kept.BACK, "A3,2020-07-21,kept"))
    others = {"name": "Perch", "description": "The lake", "planted_tags": planted}
    assert kept.study() == whole | others | {"landings": [{"year": 2019, "weight": 12}]}
    append(api, kept.id, landings=[{"year": 2020, "weight": 9}])
    assert "/landings/1/year" in kept.withdraw("A3", 422, kind="returned")["detail"]


def test_records_that_an_earlier_release_linked_otherwise_are_all_counted_anew(stepped):
    """As if the rule on early returns had changed since they were stored."""
    files = releases(*Kept.OUT) | returns(*Kept.BACK, "A3,2019-05-14,kept", "A4,2018-05-15,kept")
    kept = Kept(stepped.api, files, min_days_at_large=5)
    with stepped.database.write() as db:
        state = LedgerState.model_validate_json(stored_ledgers.head(db, kept.id).state)
        db.execute(update(ledgers).values(state=state.model_copy(update={"options": {}}).model_dump_json()))
    kept.add({"seen.csv": table("Tag,Recapture date,Fate", "A3,2019-05-13,S")}, fate_codes="S=seen")
    assert kept.study() == one_import(stepped.api, files)
