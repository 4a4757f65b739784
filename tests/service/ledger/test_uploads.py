"""Later files: what is new, what is repeated, and the options that they are read with."""

import io
import re
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

from estimation import Study
from tests.client import every, refused, runs, store
from tests.inputs import EXAMPLES, instantaneous
from tests.ledgers import RETURNS, Kept, codes, form, one_import, releases, returns, start, table
from tests.readers.sheets import KINDS, text
from tests.servers import Server, new_key
from tests.stepped import Stepped
from worker.scheduler import start_runs


@pytest.fixture
def kept(embedded):
    return Kept(embedded)


def test_a_stored_import_answers_as_a_plain_one_does_and_is_version_1(api):
    files = releases(*Kept.OUT) | returns(*Kept.BACK, "Z9,2019-07-07,kept")
    answer = api.post("/v1/imports?store=true&name=Perch", files=form(files))
    stored = answer.json()
    assert (answer.status_code, stored["version"], stored["added"], stored["pending"]) == (201, 1, 11, 1)
    assert (
        api.get(answer.headers["location"]).json()["study"] == stored["study"] == one_import(api, files, name="Perch")
    )
    assert stored["digest"] == Study.parse(stored["study"]).digest
    later = api.post(f"/v1/studies/{stored['id']}/records", files=form(releases("Z9,2019-05-05,F,450"))).json()
    assert (later["name"], later["pending"], later["totals"]["returns"]) == ("Perch", 0, 3)


def test_a_matrix_is_stored_without_a_ledger(embedded):
    stored = start(embedded, {"matrix.csv": (EXAMPLES / "files/matrix.csv").read_bytes()})
    assert (stored["added"], stored["totals"]) == (0, None)
    answer = embedded.post(f"/v1/studies/{stored['id']}/records", files=form(returns(*Kept.BACK)))
    assert (answer.status_code, "keeps no tag records" in answer.json()["detail"]) == (409, True)


def test_releases_may_come_alone_and_the_calendar_grows_both_ways(embedded):
    kept = Kept(embedded, releases(*Kept.OUT))
    later = returns("A3,2022-02-13,kept") | releases("B1,2016-05-05,F,410")
    kept.add(later)
    assert (kept.study()["years"], kept.study()["ends"]) == ({"first": 2016, "last": 2022}, "2022-02-13")
    assert kept.get("/versions/1")["study"] == kept.first["study"]


def test_a_file_may_be_the_whole_body_and_options_may_be_in_the_form(kept):
    plain = kept.api.post(f"{kept.path}/records?filename=may.csv", content=table(RETURNS, "A3,2019-09-13,kept"))
    assert (plain.status_code, kept.tag("A3")["returns"][0]["file"]) == (201, "may.csv")
    dry = kept.api.post(f"{kept.path}/records", files=form(returns("A4,2019-09-14,kept")), data={"dry_run": "true"})
    assert (dry.status_code, dry.json()["dry_run"], kept.get()["version"]) == (200, True, 2)


def test_a_dry_run_says_what_the_upload_then_does(kept):
    files = returns("A3,2020-01-13,kept", "Z9,2020-01-14,kept", "A1,2019-09-30,kept", Kept.BACK[1])
    dry = kept.add(files, 200, dry_run=True)
    assert (dry["version"], kept.get("/ledger")["totals"]) == (1, dry["before"])
    real = kept.add(files)
    assert [real[name] for name in ("added", "repeated", "conflicting", "pending")] == [2, 1, 1, 1]
    differing = {name for name in real if real[name] != dry[name]}
    assert differing == {"version", "digest", "created_at", "dry_run"}


def test_a_cumulative_export_with_unusable_rows_adds_them_only_once(embedded):
    back = [f"A{n},2019-09-1{n},kept" for n in range(1, 5)]
    dirty = [",2019-07-17,kept", ",2019-07-17,kept", "A5,,kept", "A6,2019-07-18,zzz", "A7,2091-01-21,kept"]
    dirty += [f"A8,2019-07-2{n},kept,one,more" for n in range(3)]
    leave_out = "unreadable_tag,unreadable_date,unknown_fate,future_date,extra_cells"
    kept = Kept(embedded, releases(*Kept.OUT))
    assert kept.add(returns(*back, *dirty), leave_out=leave_out)["added"] == 9
    assert kept.add(returns(*dirty, *back), 200)["added"] == 0
    assert kept.add(returns(*back, *dirty, dirty[0]))["added"] == 1


def test_the_way_that_a_tag_is_written_and_a_missing_column_make_no_new_record(kept):
    shorter = {"short.csv": table("Tag,Release date", "a-1,2019-05-11", "A 2,2018-05-12")}
    assert kept.add(shorter, 200)["repeated"] == 2
    assert kept.tag("A1")["release"]["length"] == 401


@pytest.mark.parametrize("lacking", ["A3,,kept", "A3,2019-09-13,zzz"])
def test_a_row_that_fills_in_a_set_aside_one_counts_in_its_place(kept, lacking):
    assert kept.add(returns(lacking))["totals"]["set_aside"] == 1
    filled = kept.add(returns("A3,2019-09-13,kept"))
    assert (filled["conflicting"], filled["totals"]["returns"], filled["totals"]["set_aside"]) == (0, 3, 0)
    assert kept.add(returns(lacking), 200)["repeated"] == 1


def test_a_return_by_days_at_large_is_dated_from_its_stored_release(kept):
    kept.add({"days.csv": table("Tag,Days at large,Fate", "A3,30,kept")})
    assert kept.tag("A3")["returns"][0]["date"] == "2019-06-12"


def test_a_second_tag_leads_to_the_animal_whichever_comes_first(kept):
    assert kept.add(returns("Y7,2019-10-17,kept"))["pending"] == 1
    joined = kept.add({"double.csv": table("Tag,Second tag,Release date,Sex", "X7,Y7,2019-05-17,F")})
    assert (joined["pending"], joined["totals"]["returns"]) == (0, 3)
    assert kept.tag("x7")["returns"] == kept.tag("y7")["returns"] != []
    assert kept.add(returns("X7,2019-12-17,kept"), 200)["conflicting"] == 1


def test_a_long_chain_of_second_tags_is_followed_to_its_end(kept):
    header, rows = "Tag,Second tag,Release date,Sex", [f"C{n},C{n + 1},2019-05-17,F" for n in range(30)]
    kept.add({"chain.csv": table(header, *rows)})
    assert kept.add(returns("C0,2019-10-17,kept"))["totals"] == kept.get("/ledger")["totals"]
    assert (len(kept.tag("C0")["returns"]), kept.tag("C1")["returns"]) == (1, [])


def hints(answer):
    found = re.findall(r"""set the option '(\w+)' to ("[^"]*"(?: and "[^"]*")*)""", answer.json()["detail"])
    return [{option: re.findall(r'"([^"]*)"', values)} for option, values in found]


@pytest.mark.parametrize(
    "content",
    [
        table(RETURNS, "A3,03/04/2020,kept", "A4,05/06/2020,kept"),
        table(RETURNS, *(f"A{n},2020-04-1{n},Q" for n in range(3, 8))),
        table("Tag,Date", "N1,2020-04-13", "N2,2020-04-14", "N3,2020-04-15"),
    ],
)
def test_every_hint_in_a_refusal_works_when_pasted(embedded, content):
    first = Kept(embedded, fate_codes="K=harvested", columns="tag=Tag")
    answer = first.post({"later.csv": content})
    assert (answer.status_code, first.get()["version"]) == (422, 1)
    assert hints(answer)
    for options in hints(answer):
        assert Kept(embedded, fate_codes="K=harvested", columns="tag=Tag").add({"later.csv": content}, **options)[
            "added"
        ]


def test_the_first_imports_options_hold_and_an_uploads_own_add_to_them_for_once(embedded):
    kept = Kept(embedded, fate_codes="Q=released", year_start="09-01")
    kept.add(returns("A3,2019-10-13,Q", "A4,2019-10-14,W"), fate_codes="W=harvested", year_start="09-01")
    assert [(one["fate"], one["year"]) for tag in ("A3", "A4") for one in kept.tag(tag)["returns"]] == [
        ("released", 2019),
        ("harvested", 2019),
    ]
    assert "unknown_fate" in codes(kept.add(returns("A5,2019-10-15,W")))


@pytest.mark.parametrize(
    "option",
    [
        {"year_start": "09-01"},
        {"size_classes": "0,404"},
        {"pool_dates": True},
        {"name": "Other"},
        {"layout": "long"},
        {"where": "Species=perch"},
        {"columns": "fate=Outcome"},
        {"values": "Sx:U="},
        {"sheets": "May"},
    ],
)
def test_an_option_that_cannot_apply_is_refused_by_name(kept, option):
    assert list(refused(kept.post(returns("A3,2019-10-13,kept"), **option))) == list(option)


def workbook(sheet, *rows):
    book, output = openpyxl.Workbook(), io.BytesIO()
    book.active.title = sheet
    for row in rows:
        book.active.append(row.split(","))
    book.save(output)
    return {"book.xlsx": output.getvalue()}


def test_a_later_workbook_may_name_its_own_sheet(embedded):
    kept = Kept(embedded, workbook("Out", "Tag,Release date,Sex,Length", *Kept.OUT), sheets="Out")
    later = workbook("May", RETURNS, *Kept.BACK)
    assert "the option 'sheets'" in kept.post(later).json()["detail"]
    assert kept.add(later, sheets="May")["added"] == 2


@pytest.mark.parametrize("content", [b"", b"\0\1\2", b"release_year,released\n2019,100\n", b'{"years": 1}'])
def test_what_is_no_list_of_tags_is_refused_with_the_files_name_and_nothing_is_stored(kept, content):
    answer = kept.post(returns("A3,2019-10-13,kept") | {"odd.csv": content})
    assert (answer.status_code, answer.json()["detail"][:7]) == (422, "odd.csv")
    assert (kept.get()["version"], kept.tag("A3")["returns"]) == (1, [])


def test_thousands_of_different_rows_of_one_tag_and_day_are_refused_before_they_are_all_compared(kept):
    def seen(lengths):
        return {"seen.csv": table(f"{RETURNS},Recapture length", *(f"A3,2019-10-13,S,{n}" for n in lengths))}

    options = {"fate_codes": "S=seen", "columns": "tag=Tag"}
    kept.add(seen(range(1, 4000)), **options)
    assert kept.add(seen(range(4000, 8000)), 422, **options)["detail"].startswith("seen.csv, line 2: This tag has")


def test_a_header_without_rows_adds_nothing_and_no_file_is_refused(kept):
    assert kept.add(returns(), 200)["added"] == 0
    assert "Send files" in kept.post({}).json()["detail"]


def test_releases_that_would_lose_the_returns_that_wait_for_them_are_refused(kept):
    kept.add(returns(*(f"B{n},2019-07-1{n},kept" for n in range(5))))
    answer = kept.post(releases(*(f"B{n},2020-05-1{n},F,400" for n in range(5))))
    assert (answer.status_code, "5 of the 5 returns" in answer.json()["detail"]) == (422, True)


def test_files_that_lack_what_the_study_has_or_bring_something_new_are_warned_of(embedded):
    header = "Tag,Release date,Sex,Length,Species"
    files = {"releases.csv": table(header, *(f"{row},perch" for row in Kept.OUT))} | returns(*Kept.BACK)
    kept = Kept(embedded, files, where="Species=perch")
    assert codes(kept.add({"a.csv": table(header, "B1,2019-05-20,F,400,perch")})) == {"ends_assumed"}
    assert {"group_missing", "filter_unused"} <= codes(kept.add({"b.csv": table("Tag,Release date", "B2,2019-05-20")}))
    assert "new_levels" in codes(kept.add({"c.csv": table(header, "B3,2019-05-20,juvenile,400,perch")}))
    assert "releases_ahead_of_returns" in codes(kept.add({"e.csv": table(header, "B4,2020-05-20,F,400,perch")}))
    assert "fate_assumed" in codes(kept.add({"d.csv": table("Tag,Recapture date", "B1,2019-07-20")}))


def test_a_group_that_is_filled_in_only_for_tags_that_came_back_is_warned_of(embedded):
    out, back = ([f"B{n},2019-{day}" for n in range(tags)] for day, tags in (("05-20,,400", 40), ("07-20,kept", 10)))
    kept = Kept(embedded, releases(*out) | returns(*back))
    sexed = (row.replace(",,", ",F,") for row in out[:10])
    assert "group_known_on_return" in codes(kept.add(releases(*sexed)))


@pytest.mark.parametrize("kind", ["one list", "row counters", "second tags", "the year of tagging on the returns"])
def test_files_of_a_few_rows_are_read_as_the_first_import_was(embedded, kind):
    tables = KINDS[kind]
    kept = Kept(embedded, {f"{n}.csv": text(rows[:-8]).encode() for n, rows in enumerate(tables)})
    for header, *rows in tables[::-1]:
        for some in (rows[-8:-5], *([row] for row in rows[-5:])):
            kept.add({"later.csv": text([header, *some]).encode()})
    assert kept.study() == one_import(embedded, {f"{n}.csv": text(rows).encode() for n, rows in enumerate(tables)})


def test_no_name_address_or_remark_is_stored(tmp_path):
    private = "Ada Quillfeather,12 Wharf Street,ada@example.org,caught it by the old mill"
    header = f"{RETURNS},Angler,Address,Email,Comments"
    with Stepped(data_dir=tmp_path) as service:
        first = {"returns.csv": table(header, *(f"{row},{private}" for row in Kept.BACK))}
        kept = Kept(service.api, releases(*Kept.OUT) | first)
        rows = (f"{row},{private}" for row in ("A3,2019-10-13,kept", "A1,2019-10-14,kept", "Z1,2019-10-15,kept"))
        kept.add({"later.csv": table(header, *rows)}, headers={"Idempotency-Key": "later"})
        # The blocks are compressed, so they are searched through the API.
        listed = (service.api.get(f"{kept.path}/records.csv", params=p).content for p in ({}, {"status": "counted"}))
        stored = b"".join([*listed, *(path.read_bytes() for path in tmp_path.iterdir() if path.is_file())]).lower()
    assert b"later.csv" in stored
    assert [word for word in (b"quillfeather", b"wharf", b"example.org", b"mill") if word in stored] == []


def test_an_upload_starts_one_refit_and_pending_returns_none(storage):
    with Stepped(**storage, refit_quiet_seconds=0) as service:
        kept = Kept(service.api)
        definition = {"name": "Perch", "study": {"id": kept.id}, "models": [instantaneous()]}
        assessment = store(service.api, "assessments", definition | {"refit": {"on_new_data": True}})["id"]
        for files in (returns("Z1,2019-07-13,kept"), returns("A3,2019-07-13,kept"), returns("A3,2019-07-13,kept")):
            service.run_jobs()
            kept.post(files).raise_for_status()
            start_runs(service.context)
        assert [run["study_version"] for run in runs(service.api, assessment)] == [1, 3]


def test_uploads_at_once_through_two_servers_lose_nothing(database, storage, tmp_path):
    settings = {"database_url": storage["database_url"]} if storage["database_url"] else {}
    if not settings:
        (tmp_path / "data").symlink_to(tmp_path)
    key, out = new_key(database), [f"B{n},2018-05-{n % 28 + 1:02},F,400" for n in range(24)]
    back = [f"B{n},2019-07-{n % 28 + 1:02},kept" for n in range(24)]
    with Server(tmp_path, key, **settings) as one, Server(tmp_path, key, **settings) as other:
        kept = Kept(one.client)
        # Each return races its own release, and its own repeat.
        uploads = [
            files for pair in zip(out, back, strict=True) for files in (releases(pair[0]), *[returns(pair[1])] * 2)
        ]

        def send(n):
            return (one, other)[n % 2].client.post(f"{kept.path}/records", files=form(uploads[n])).json()

        with ThreadPoolExecutor(6) as pool:
            answers = list(pool.map(send, range(len(uploads))))
        assert sorted(answer["version"] for answer in answers if answer["added"]) == list(range(2, 50))
        assert kept.study() == one_import(one.client, releases(*Kept.OUT, *out) | returns(*Kept.BACK, *back))
        assert len(every(other.client, f"studies/{kept.id}/records", status="counted")) == 58


def test_a_retry_with_the_same_key_gives_the_first_answer_though_its_form_differs(api):
    key = {"Idempotency-Key": f"first-{api.base_url}"}
    files = releases(*Kept.OUT)
    first, again = (api.post("/v1/imports?store=true", files=form(files), headers=key) for _ in range(2))
    assert (again.status_code, again.json()) == (201, first.json())
    kept, key = Kept(api), {"Idempotency-Key": f"later-{api.base_url}"}
    first, again = (kept.add(returns("A3,2019-10-13,kept"), headers=key) for _ in range(2))
    assert again == first
    assert kept.post(returns("A4,2019-10-13,kept"), headers=key).json()["code"] == "idempotency_key_reused"


def test_if_match_and_archiving_stop_an_upload(kept):
    files = returns("A3,2019-10-13,kept")
    assert kept.post(files, headers={"If-Match": '"7"'}).status_code == 412
    kept.api.delete(kept.path).raise_for_status()
    assert (kept.post(files).status_code, kept.withdraw("A1", 409)["code"]) == (409, "conflict")
    assert kept.tag("A1")["returns"]
    kept.api.post(f"{kept.path}/restore").raise_for_status()
    assert kept.add(files, headers={"If-Match": '"1"'})["version"] == 2


def test_the_limits_on_records_and_on_studies_hold_and_nothing_is_half_stored(storage):
    with Stepped(**storage, max_tag_records=11, max_periods=5) as service:
        kept = Kept(service.api)
        assert kept.add(returns("A3,2019-10-13,kept", "A4,2019-10-14,kept"), 409)["code"] == "limit_reached"
        assert "over 5 periods" in kept.add(returns("A3,2024-10-13,kept"), 422)["detail"]
        assert (kept.get("/ledger")["totals"], kept.get()["version"]) == (kept.first["totals"], 1)
        many = releases(*(f"B{n},2019-05-20,F,400" for n in range(12)))
        assert service.api.post("/v1/imports?store=true", files=form(many)).status_code == 409
        assert len(every(service.api, "studies")) == 1
