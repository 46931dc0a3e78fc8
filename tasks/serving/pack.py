"""The test pack: test cases and their scores, for whoever implements the card in another system."""

from pathlib import Path

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.exports import made_up_rows
from scorecard_core.exports.raw_rows import as_sent, unchanged_by_codes, with_every_code
from scorecard_core.files import replacing, write_text
from tasks.reading import Schema, read_frame
from tasks.serving.agreement import Rows, expected_of

FORMAT = 1
_README = """Test pack (format {format}) for scorecard {digest}

card.json               the card
applicants.csv          {rows:,} invented applicants; none is a borrower
applicants.parquet      the same, with types
expected.csv            for each test_case: what it tests, and the right result

The applicants reach every bin, including missing, special and unseen values, and stand on every cut and on the
numbers just below and above it. They have the names and codes of the lender's feed.
Score them with your implementation and compare. Points, score, grade and decision
must be equal; the PD should agree to 12 digits.

Read numbers as 64-bit floats with every digit: a spreadsheet rounds them onto the cut.
An empty cell is a missing value.
"""


def pack_rows(card: Card) -> tuple[Rows, list[str]]:
    """``made_up_rows`` and one for each of the source's codes, less those with a value that no feed can give.

    Such is a marker for a gap, a code that stands for another, or a number that the card's files cannot hold.
    """
    rows, purposes = with_every_code(card, *made_up_rows(card))
    usable = unchanged_by_codes(card, rows)
    numbers = rows.select_dtypes(float)
    if len(numbers.columns):
        read = read_frame(numbers, Schema.for_card(card).only(numbers.columns)).frame
        usable &= ((read.to_numpy() == numbers.to_numpy()) | numbers.isna().to_numpy()).all(axis=1)
    rows = rows[usable].reset_index(drop=True)
    return Rows(rows, as_sent(card, rows)), [purposes[place] for place in np.flatnonzero(usable)]


def write_pack(card: Card, made_up: Rows, purposes: list[str], folder: Path) -> None:
    rows, expected = made_up.raw, expected_of(card, made_up.prepared)
    key = "test_case"
    while key in rows:
        key += "_"
    cases = pd.DataFrame({key: range(1, len(rows) + 1)})
    applicants = pd.concat([cases, rows], axis=1)
    card.save(folder / "card.json")
    write_text(folder / "applicants.csv", applicants.to_csv(index=False))
    with replacing(folder / "applicants.parquet") as scratch:
        applicants.to_parquet(scratch, index=False)
    write_text(folder / "expected.csv", cases.assign(tests=purposes).join(expected).to_csv(index=False))
    write_text(folder / "README.txt", _README.format(format=FORMAT, digest=card.digest, rows=len(rows)))
