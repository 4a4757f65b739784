"""Contradictions, corrections and withdrawals."""

import pytest

from tests.client import every
from tests.ledgers import Kept, codes, one_import, releases, returns, table


@pytest.fixture
def kept(embedded):
    return Kept(embedded)


def dates(records):
    return [record["date"] for record in records]


CONTRADICTIONS = {
    "an earlier return": returns("A1,2019-07-21,kept"),
    "a later return": returns("A1,2020-07-21,kept"),
    "another fate": returns("A1,2019-08-21,released"),
    "an earlier release": releases("A1,2018-05-11,M,401"),
    "a later release": releases("A3,2019-06-13,M,403"),
    "another sex": releases("A1,2019-05-11,F,401"),
}


@pytest.mark.parametrize("name", CONTRADICTIONS)
def test_a_contradiction_changes_nothing_until_it_is_sent_as_a_correction(api, name):
    kept, files = Kept(api), CONTRADICTIONS[name]
    [(file, content)] = files.items()
    row = content.decode().splitlines()[1]
    for _ in range(2):
        held = kept.add(files, 200)
        [conflict] = held["conflicts"]
        assert (held["version"], held["added"], held["totals"]["conflicts"], codes(held)) == (1, 0, 1, {"conflicts"})
        assert (conflict["sent"]["date"], conflict["stored"]["status"]) == (row.split(",")[1], "counted")

    corrected = kept.add(files, correct=True)
    assert [one["number"] for one in corrected["withdrawn_records"]] == [conflict["stored"]["number"]]
    assert corrected["totals"] == kept.first["totals"] | {"withdrawn": 1}
    lists = {"releases.csv": Kept.OUT, "returns.csv": Kept.BACK}
    lists[file] = [row if line[:2] == row[:2] else line for line in lists[file]]
    assert kept.study() == one_import(api, releases(*lists["releases.csv"]) | returns(*lists["returns.csv"]))
    assert kept.get("/versions/1")["study"] == kept.first["study"]

    old_export = kept.add(releases(*Kept.OUT) | returns(*Kept.BACK), 200)
    assert [one["stored"]["reason"] for one in old_export["conflicts"]] == ["corrected"]
    assert kept.add(releases(*Kept.OUT) | returns(*Kept.BACK), correct=True)["digest"] == kept.first["digest"]


def test_another_length_is_a_contradiction_too(kept):
    assert kept.add(releases("A1,2019-05-11,M,499"), 200)["conflicting"] == 1
    kept.add(releases("A1,2019-05-11,M,499"), correct=True)
    assert kept.tag("A1")["release"]["length"] == 499


def test_the_rest_of_a_file_with_a_contradiction_is_added(kept):
    answer = kept.add(returns("A1,2019-07-21,kept", "A3,2019-07-23,kept"))
    assert (answer["added"], answer["conflicting"], dates(kept.tag("A1")["returns"])) == (1, 1, ["2019-08-21"])


def test_a_file_with_both_rows_is_taken_as_one_import_takes_it_and_a_correction_can_choose(kept):
    both = kept.add(returns(Kept.BACK[0], "A1,2019-07-21,kept"))
    assert (both["conflicting"], "duplicate" in codes(both)) == (0, True)
    assert kept.recovered() == [("2019-06-22", 1), ("2019-07-21", 1)]
    kept.add(returns(Kept.BACK[0]), correct=True)
    assert kept.get()["digest"] == kept.first["digest"]


def test_a_tag_that_is_used_again_and_a_sighting_are_no_contradictions(kept):
    again = kept.add(releases("A1,2020-05-11,F,300") | returns("A2,2018-09-22,S"), fate_codes="S=seen")
    assert (again["added"], again["conflicting"], again["totals"]["releases"]) == (2, 0, 9)
    assert dates(kept.tag("A2")["sightings"]) == ["2018-09-22"]
    kept.add(returns("A1,2020-08-11,kept"))
    kept.add(returns("A1,2020-08-12,kept"), correct=True)
    assert dates(kept.tag("A1")["returns"]) == ["2019-08-21", "2020-08-12"]


def test_a_held_row_joins_once_the_row_that_explains_it_arrives(kept):
    assert kept.add(releases("A3,2020-05-13,F,300"), 200)["totals"]["conflicts"] == 1
    totals = kept.add(returns("A3,2019-09-13,kept"))["totals"]
    assert (totals["conflicts"], totals["releases"], totals["returns"]) == (0, 9, 3)


def test_a_correction_replaces_a_pending_return_and_a_release_that_is_later_than_its_return(kept):
    kept.add(returns("Z1,2019-09-13,kept", "A3,2018-09-13,kept"))
    fixed = kept.add(returns("Z1,2019-09-14,kept") | releases("A3,2018-05-13,M,403"), correct=True)
    assert fixed["totals"] == {
        "releases": 8,
        "returns": 3,
        "pending": 1,
        "set_aside": 0,
        "conflicts": 0,
        "withdrawn": 2,
    }


def test_a_correction_can_make_a_return_a_sighting(kept):
    kept.add(returns("A1,2019-08-21,S"), fate_codes="S=seen", correct=True)
    assert (kept.recovered(), dates(kept.tag("A1")["sightings"])) == ([("2019-06-22", 1)], ["2019-08-21"])


def test_a_withdrawn_return_stays_out_until_it_is_sent_as_a_correction(api):
    kept = Kept(api)
    assert kept.withdraw("A1", 200, kind="returned", dry_run=True)["totals"]["returns"] == 1
    gone = kept.withdraw("a1", kind="returned", note="Another programme's tag")
    assert (gone["version"], gone["withdrawn"], gone["note"]) == (2, 1, "Another programme's tag")
    assert kept.study() == one_import(api, releases(*Kept.OUT) | returns(Kept.BACK[1]))
    assert (kept.tag("A1")["returns"], dates(kept.tag("A1")["withdrawn"])) == ([], ["2019-08-21"])
    assert kept.withdraw("A1", 200, kind="returned")["version"] == 2
    assert kept.add(returns(*Kept.BACK), 200)["conflicting"] == 1
    assert kept.add(returns(*Kept.BACK), correct=True)["digest"] == kept.first["digest"]


def test_a_tag_is_withdrawn_whole_or_by_kind_and_day(kept):
    kept.withdraw("A1")
    assert kept.study() == one_import(kept.api, releases(*Kept.OUT[1:]) | returns(Kept.BACK[1]))
    assert kept.withdraw("A2", 404, date="2019-06-23")["code"] == kept.withdraw("Q1", 404)["code"] == "not_found"
    assert kept.withdraw("A2", date="2018-05-12")["pending"] == 1


def test_withdrawing_a_record_lets_the_row_that_contradicted_it_stand(kept):
    kept.add(returns("A1,2019-07-21,kept"), 200)
    kept.withdraw("A1", date="2019-08-21")
    assert kept.recovered() == [("2019-06-22", 1), ("2019-07-21", 1)]


def test_a_held_row_can_be_withdrawn_without_a_version(kept):
    kept.add(returns("A1,2019-07-21,kept"), 200)
    assert kept.withdraw("A1", 200, date="2019-07-21")["totals"] == kept.first["totals"] | {"withdrawn": 1}


def test_the_last_release_and_a_shared_second_tag_cannot_be_withdrawn(embedded):
    kept = Kept(embedded, {"out.csv": table("Tag,Second tag,Release date", "A1,S1,2019-05-11", "A2,S1,2019-05-12")})
    assert "several animals" in kept.withdraw("S1", 409)["detail"]
    assert kept.withdraw("A1")["totals"]["releases"] == 1
    assert "no release" in kept.withdraw("A2", 409)["detail"]


def test_the_audit_log_says_who_changed_which_records(stepped):
    kept = Kept(stepped.api)
    kept.api = stepped.client(role="write")
    kept.add(returns("A1,2019-07-21,kept"), correct=True)
    kept.withdraw("A2")
    kept.add(returns("A3,2019-07-21,kept"), 200, dry_run=True)
    withdrawal, correction, first = every(stepped.api, "audit-entries", subject_id=kept.id)
    assert [entry["action"] for entry in (first, correction, withdrawal)] == [
        "import_study",
        "add_records",
        "withdraw_tag",
    ]
    assert first["actor"] != correction["actor"] == withdrawal["actor"]
    assert dates(correction["subject"]["withdrawn_records"]) == ["2019-08-21"]
    assert [record["tag"] for record in withdrawal["subject"]["withdrawn_records"]] == ["A2", "A2"]
