"""A study that was told where to end follows later records, and never swallows them."""

import pytest

from tests.ledgers import Kept, codes, one_import, releases, returns, table

LATER = "A3,2020-03-13,kept"


def with_returns(*rows):
    return releases(*Kept.OUT) | returns(*Kept.BACK, *rows)


@pytest.mark.parametrize("end", [{"ends": "2019-12-31"}, {"last_year": 2019}])
def test_the_first_imports_end_holds_until_a_later_record_passes_it(embedded, end):
    kept = Kept(embedded, **end)
    kept.add(returns("A4,2019-09-14,kept", "Z1,2021-01-21,kept"))
    assert kept.study() == one_import(embedded, with_returns("A4,2019-09-14,kept"), **end)
    assert "end_moved" in codes(kept.add(returns(LATER)))
    assert kept.study() == one_import(embedded, with_returns("A4,2019-09-14,kept", LATER))


def test_a_pending_return_moves_the_end_when_its_release_arrives(embedded):
    kept = Kept(embedded, ends="2019-12-31")
    kept.add(returns("Z1,2021-01-21,kept"))
    assert kept.add(releases("Z1,2019-05-20,F,400"))["totals"]["returns"] == 3
    assert kept.study()["ends"] == "2021-01-21"


def test_a_return_with_only_a_year_moves_the_end(embedded):
    kept = Kept(embedded, ends="2019-12-31")
    kept.add({"years.csv": table("Tag,Recapture year,Fate", "A3,2021,kept")})
    assert sum(row["count"] for row in kept.study()["recoveries"]) == 3


@pytest.mark.parametrize(
    ("end", "moved"), [({"ends": "2019-12-31"}, {"ends": "2020-03-13"}), ({"last_year": 2019}, {"last_year": 2020})]
)
def test_rows_that_were_kept_out_join_as_the_end_passes_them_and_no_sooner(embedded, end, moved):
    late = ("A4,2020-02-14,kept", "A5,2025-02-15,kept")
    kept = Kept(embedded, with_returns(*late), **end)
    assert "records_after_end" in codes(kept.add(with_returns(*late), 200))
    answer = kept.add(returns(LATER))
    assert (answer["totals"]["returns"], "records_after_end" in codes(answer)) == (4, True)
    assert kept.study() == one_import(embedded, with_returns(*late, LATER), **moved)


def test_withdrawing_a_mistyped_year_takes_the_end_back(embedded):
    kept = Kept(embedded, ends="2019-12-31")
    kept.add(returns("A3,2025-03-13,kept"))
    kept.withdraw("A3", kind="returned")
    assert kept.study()["years"]["last"] == 2019


def test_ends_may_come_alone_to_move_the_end_either_way(api):
    kept = Kept(api)
    for ends in ("2020-06-30", "2019-07-01", "2019-12-31"):
        assert kept.add({}, ends=ends)["added"] == 0
        assert kept.study() == one_import(api, with_returns(), ends=ends)
    assert kept.add({}, 200, ends="2019-12-31")["version"] == 4
    assert kept.add({}, 409, ends="2001-01-01")["detail"].startswith("This would leave the study with no release")


def test_files_that_each_say_where_they_end_may_come_out_of_order(embedded):
    kept = Kept(embedded)
    kept.add(returns("A4,2020-04-14,kept"), ends="2020-04-30")
    kept.add(returns(LATER), ends="2020-03-31")
    assert kept.study() == one_import(embedded, with_returns("A4,2020-04-14,kept", LATER), ends="2020-04-30")


def test_a_file_sent_again_with_an_earlier_end_than_its_rows_cuts_them_off(embedded):
    kept, files = Kept(embedded), returns(LATER, "A4,2025-04-14,kept")
    kept.add(files)
    assert "after_ends" in codes(kept.add(files, ends="2020-03-13"))
    assert kept.study() == one_import(embedded, with_returns(LATER))


def test_a_release_counts_again_when_the_end_moves_before_its_early_return(embedded):
    files = releases(*Kept.OUT, "B1,2019-10-13,F,400") | returns(*Kept.BACK, "B1,2019-10-16,kept")
    kept = Kept(embedded, files, min_days_at_large=5)
    kept.add({}, ends="2019-10-14")
    assert kept.study() == one_import(embedded, files, min_days_at_large=5, ends="2019-10-14")
