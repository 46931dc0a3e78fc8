"""A digest tells which loan has which value, and nothing of the order in which they came."""

import pandas as pd

from tasks.warehouse.ingest.hashing import digest_of_rows, digest_without

LOANS = pd.DataFrame({"id": ["a", "b", "c"], "income": [1.0, 2.0, None], "purpose": ["car", "van", "car"]})


def digest(*frames):
    return digest_of_rows(frames, ["id"])


def test_values_on_other_loans_give_another_digest():
    moved = [LOANS.assign(**{column: LOANS[column].to_numpy()[[1, 2, 0]]}) for column in LOANS]
    assert len({digest(frame) for frame in [LOANS, *moved]}) == 4


def test_order_and_pieces_do_not_matter():
    assert digest(LOANS) == digest(LOANS.iloc[::-1, ::-1]) == digest(LOANS[2:], LOANS[:2])


def test_rows_can_be_taken_out():
    assert digest_without(digest(LOANS), LOANS[:1], ["id"]) == digest(LOANS[1:])
