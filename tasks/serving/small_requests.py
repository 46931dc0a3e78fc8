"""Answering a request of a few applicants with ``Card.score_one``, where its values need no tidying.

Any other request is left to the batch, which alone reads other spellings and words the refusals.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.card.schema import Column, Schema
from scorecard_core.card.values import number_of
from tasks.reading import ReadingSettings, read_frame
from tasks.reading.cells import EXACT_DIGITS
from tasks.reading.values.spellings import Gaps
from tasks.scoring.decisions import Scorer

MOST_ROWS = 50
_PLAIN_DTYPES = {np.dtype(object), np.dtype(np.float64), np.dtype(np.int64)}


@dataclass(frozen=True)
class _Layout:
    """Where a request's fields stand, by the project's names, and the columns of its answer."""

    places: Mapping[str, int]
    copied: Mapping[str, str]
    dtypes: Mapping[str, Any]


class SmallRequests:
    def __init__(self, scorer: Scorer, schema: Schema, reading: ReadingSettings, copied: Sequence[str]) -> None:
        self._scorer, self._schema, self._reading, self._copied = scorer, schema, reading, copied
        self._source = {column: source for source, column in reading.rename.items()}
        self._is_plain = {each.name: self._plain_test(each) for each in schema.columns}
        self._layout = lru_cache(maxsize=32)(self._layout_of)

    def answer(self, sent: pd.DataFrame) -> pd.DataFrame | None:
        """What the batch would answer, or ``None`` if it has to be asked."""
        if not 0 < len(sent) <= MOST_ROWS or not all(map(_keeps_its_values, set(sent.dtypes.tolist()))):
            return None
        if (layout := self._layout(tuple(sent.columns.tolist()))) is None:
            return None
        scorer, answers = self._scorer, []
        for row in sent.to_numpy(dtype=object).tolist():
            fields = {name: _without_nan(row[layout.places[name]]) for name in self._is_plain}
            if not all(value is None or self._is_plain[name](value) for name, value in fields.items()):
                return None
            record = {self._source.get(name, name): value for name, value in fields.items()}
            answer = scorer.card.score_one(record, scorer.reasons, scorer.reason_method)
            answer |= {title: _without_nan(row[layout.places[name]]) for title, name in layout.copied.items()}
            answers.append(answer | {"model_version": scorer.version})
        columns: dict[str, Any] = {}
        for title, dtype in layout.dtypes.items():
            values = [each[title] for each in answers]
            if any(value is None for value in values):  # As in a batch's answer, a column with a gap holds objects.
                columns[title] = pd.Series(values, sent.index, dtype=object)
            elif title in layout.copied and layout.copied[title] not in self._is_plain:
                columns[title] = sent.iloc[:, layout.places[layout.copied[title]]].array
            else:
                columns[title] = np.array(values, dtype) if isinstance(dtype, np.dtype) else pd.array(values, dtype)
        return pd.DataFrame(columns, index=sent.index, copy=False)

    def _layout_of(self, fields: tuple[object, ...]) -> _Layout | None:
        """Learned from what the batch makes of these fields with no rows."""
        frame = read_frame(pd.DataFrame(columns=list(fields)), self._schema, self._reading).frame
        card, copied = self._scorer.card, [name for name in self._copied if name in frame]
        if len(frame.columns) < len(fields) or not set(card.columns) <= set(frame.columns) & set(self._is_plain):
            return None
        if any(each.old_codes for each in self._schema.only(copied).columns):  # It comes back in the project's codes.
            return None
        return _Layout(
            {name: place for place, name in enumerate(frame.columns)},
            {card.copied_name(name): name for name in copied},
            {str(name): dtype for name, dtype in self._scorer.decide(frame, copied).rows.dtypes.items()},
        )

    def _plain_test(self, column: Column) -> Callable[[Any], bool]:
        """Whether the reader and the card are known to make the same of a value in this column."""
        if column.kind == "number":
            marked = {*Gaps(self._schema.missing_values).numbers, *map(number_of, column.old_codes)}
            limit = column.bare_limit or 10**EXACT_DIGITS
            return lambda value: type(value) in (int, float) and abs(value) < limit and value not in marked
        if column.kind != "text":
            return lambda value: False
        known, recoding = [*column.categories, *column.old_codes], self._scorer.card.recodings.get(column.name)
        sent = pd.DataFrame({self._source.get(column.name, column.name): known}, dtype=object)
        read = map(_without_nan, read_frame(sent, self._schema, self._reading).frame.iloc[:, 0])
        on_card = map(recoding.of_value, known) if recoding else known
        kept = {value for value, one, other in zip(known, read, on_card, strict=True) if one == other}
        return lambda value: type(value) is str and value in kept


def _keeps_its_values(dtype: Any) -> bool:
    """A float32 would be widened on the way to a Python value, and could then fall under a cut."""
    return dtype in _PLAIN_DTYPES or isinstance(dtype, pd.StringDtype)


def _without_nan(value: Any) -> Any:
    return None if pd.isna(value) is True else value
