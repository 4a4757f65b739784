import csv
import io

import pytest
from pytest import approx

from tagreturn.reports.tables import flat_tables
from tests.reports.samples import bass, request_for, subject


def read(result, name):
    return list(csv.DictReader(io.StringIO(flat_tables(result)[name].csv().decode("utf-8-sig"), newline="")))


def test_estimates_keep_every_digit_and_give_each_dimension_a_column():
    result = bass().result
    rows = read(result, "estimates")
    assert [float(row["estimate"]) for row in rows] == [row["estimate"] for row in result["estimates"]]
    harvest = next(row for row in rows if (row["fate"], row["year"]) == ("harvested", "1995 to 2003"))
    assert (float(harvest["estimate"]), harvest["converged"]) == (approx(0.235, abs=0.001), "true")
    assert (rows[-1]["parameter"], rows[-1]["se"], rows[-1]["status"]) == ("reporting", "", "fixed")
    assert {row["field"]: row["value"] for row in read(result, "summary")}["aic"] == str(result["aic"])


def test_nested_rows_name_their_parent():
    rows = read(subject("sensitivity", request_for("sensitivity")).result, "points.fit.estimates")
    held = [(row["point"], row["held.reporting"], row["estimate"]) for row in rows if row["parameter"] == "reporting"]
    assert held == [("0", "0.4", "0.4"), ("1", "0.6", "0.6")]
    rows = read(subject("comparison", request_for("comparison")).result, "models.fit.estimates")
    assert [(row["model"], row["name"]) for row in rows if row["parameter"] == "M"] == [
        ("0", "Constant F"),
        ("1", "Yearly F"),
    ]


def test_a_matrix_is_labelled_and_counts_keep_their_sizes():
    result = subject("fit", request_for("fit") | {"covariance": True}).result
    [row] = [row for row in read(result, "covariance.covariance") if row["parameter"] == "M"]
    assert float(row["M"]) == approx(next(e["se"] for e in result["estimates"] if e["parameter"] == "M") ** 2)
    request = request_for("analysis")
    rows = read(subject("analysis", request).result, "size_frequency.counts")
    assert [{"size": float(row["size"]), "count": float(row["value"])} for row in rows] == request["sizes"]


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("a;+b", "a;'+b"),
        ('north, "deep"\nwater', 'north, "deep"\nwater'),
        ("1991-age3", "1991-age3"),
    ],
)
def test_no_text_becomes_a_formula_and_numbers_stay_numbers(text, written):
    assert read({"rows": [{"at": {text: text}, "z": -2.5}]}, "rows") == [{written: written, "z": "-2.5"}]


def test_a_group_cannot_take_the_place_of_a_result_column():
    rows = read({"rows": [{"at": {"status": "wild"}, "status": "boundary"}]}, "rows")
    assert rows == [{"at.status": "wild", "status": "boundary"}]
