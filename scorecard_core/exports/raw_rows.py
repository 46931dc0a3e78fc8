"""Prepared rows turned back into what a lender's feed would send, so that a proof starts where an applicant does."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.card.values import as_categories, is_number_text, number_of


def as_sent(card: Card, rows: pd.DataFrame, kinds: Collection[str] = ("text", "number")) -> pd.DataFrame:
    """The rows under the source's names. In columns of these kinds, a value's rows take its source's codes in turn."""
    rows = rows.copy(deep=False)
    for column, recoding in card.recodings.items():
        if column in rows and card.input_kinds[column] in kinds:
            rows[column] = _with_old_codes(rows[column], recoding.codes, card.input_kinds[column])
    return rows.rename(columns=lambda column: card.preparation.source_names(column)[0])


def with_every_code(card: Card, rows: pd.DataFrame, purposes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Made-up rows, with as many more as ``as_sent`` needs to use each of the source's codes."""
    more, purposes = [rows], list(purposes)
    for column in card.columns:
        kind = card.input_kinds[column]
        if column not in card.recodings or kind == "date":
            continue
        for old, new in card.recodings[column].codes.items():
            value = number_of(new) if kind == "number" else new
            if value is not None or kind == "text":
                more.append(rows.tail(1).assign(**{column: pd.array([value], dtype=rows[column].dtype)}))
                purposes.append(f"{column}: the source's code '{old}'")
    return pd.concat(more, ignore_index=True), purposes


def unchanged_by_codes(card: Card, rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Which rows can come from a feed. One that holds a source's own code would have been given the project's."""
    same = np.ones(len(rows), dtype=bool)
    for column, recoding in card.recodings.items():
        if column in rows:
            given = rows[column]
            if (coded := recoding.apply(given)) is not given:
                same &= ((coded == given.astype(coded.dtype)) | (coded.isna() & given.isna())).to_numpy()
    return same


def _with_old_codes(column: pd.Series, codes: Mapping[str, str | None], kind: str) -> pd.Series:
    places, found = as_categories(column)
    values = np.array(found, dtype=object)[places]
    sent = values.copy()
    for new in dict.fromkeys(codes.values()):
        olds = [old for old, code in codes.items() if code == new]
        rows = np.flatnonzero(pd.isna(values) if new is None else values == new)[::-1]
        sent[rows] = np.resize(np.array([*olds, new], dtype=object), len(rows))
    if kind == "number" and all(map(is_number_text, codes)):
        return pd.Series([np.nan if each is None else float(each) for each in sent], column.index, dtype=float)
    return pd.Series(sent, column.index, dtype="str")
