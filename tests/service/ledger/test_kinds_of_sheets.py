"""A later file may be too short to show what its columns are, and is read as the first import's were."""

import pytest

from tests.ledgers import Kept, one_import
from tests.readers.sheets import KINDS, text

# These need all of their rows in one import: they have no tag numbers, or give a fish a row for each of its tags.
# One new row under headers that both sides have is refused, with a hint.
WHOLE = ("same headers", "no tag numbers", "fish numbers that only count rows", "a row for each of a fish's tags")


def files(tables):
    return {f"{n}.csv": text(rows).encode() for n, rows in enumerate(tables) if len(rows) > 1}


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in WHOLE])
def test_the_last_rows_of_each_list_may_come_one_at_a_time(embedded, kind):
    tables = KINDS[kind]
    kept = Kept(embedded, files([rows[:-3] for rows in tables]))
    for n, rows in enumerate(tables):
        for row in rows[-3:]:
            answer = kept.post({f"{n}.csv": text([rows[0], row]).encode()})
            assert answer.is_success, (rows[0], row, answer.text)
    assert kept.study() == one_import(embedded, files(tables))
    assert kept.post(files(tables)).json()["digest"] == kept.get()["digest"]
    assert kept.study() == one_import(embedded, files(tables))
