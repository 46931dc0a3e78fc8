"""What runs inside the MLflow model: a request in, the fields of a batch out."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.protos.databricks_pb2 import BAD_REQUEST

from scorecard_core.card import Card
from scorecard_core.errors import DataError, check_format, suggestion
from tasks.reading import Batch, ReadingSettings, Schema, match_names, read_frame
from tasks.scoring.decisions import Scorer
from tasks.serving.small_requests import SmallRequests

FORMAT = 1
CARD_FILE, SETTINGS_FILE = "card.json", "serving.json"
_LISTED = 8
_NULL = "Send null for a missing value."
_SHAPE = 'Send named fields, as in {"dataframe_records": [{"field": value, ...}]}.'


class BadRequest(MlflowException):
    """HTTP 400. MLflow's server puts the request's rows in front of an error's message; this one keeps its own."""

    def __init__(self, message: str) -> None:
        super().__init__(message, BAD_REQUEST)

    def serialize_as_json(self) -> str:
        return json.dumps({"error_code": self.error_code, "message": str(self)})


class ServedCard:
    def __init__(self, folder: Path) -> None:
        settings = json.loads((folder / SETTINGS_FILE).read_text(encoding="utf-8"))
        check_format("This model", settings.get("format"), FORMAT)
        card = Card.load(folder / CARD_FILE)
        self._scorer = Scorer(card, settings["version"], settings["reasons"], settings["reason_method"])
        self._copied: list[str] = settings["copied"]
        self._schema = Schema.for_card(card).only(card.columns)
        self._reading = ReadingSettings(rename={each.source: each.column for each in card.preparation.names})
        self._fields = [*card.columns, *self._reading.rename]
        self._small = SmallRequests(self._scorer, self._schema, self._reading, self._copied)

    def predict(self, model_input: Any, params: Any = None) -> pd.DataFrame:
        """A row for each applicant. The id comes back as it was sent, if it was; other extra fields are ignored."""
        try:
            sent = _as_frame(model_input, self._fields)
            if sent.shape == (0, 0):
                raise DataError(f"The request has no records. {_SHAPE}")
            answer = self._small.answer(sent)
            return self._as_a_batch(sent) if answer is None else answer
        except DataError as error:
            raise BadRequest(str(error)) from None

    def _as_a_batch(self, sent: pd.DataFrame) -> pd.DataFrame:
        _refuse_nested(sent, self._fields)
        batch = read_frame(sent, self._schema, self._reading)
        self._check(batch)
        rows = self._scorer.decide(batch.frame, [name for name in self._copied if name in batch.frame]).rows
        # The server would write a gap as NaN, which is not JSON.
        for name in rows.columns[rows.isna().any()]:
            rows[name] = rows[name].astype(object).where(rows[name].notna(), None)
        return rows.set_axis(sent.index)

    def _check(self, batch: Batch) -> None:
        needed = self._scorer.card.columns
        if absent := [name for name in needed if name not in batch.frame]:
            hint = suggestion(absent[0], set(batch.frame.columns) - set(needed))
            raise DataError(f"The request lacks fields: {', '.join(absent)}.{hint} {_NULL}")
        faults = [f"Record {each.row + 1}, field {each.column}: {each.cause}." for each in batch.problems[:_LISTED]]
        if faults:
            raise DataError(f"{' '.join(faults)} Correct it, or send null for a missing value. Nothing was scored.")


def _as_frame(sent: Any, needed: Sequence[str]) -> pd.DataFrame:
    """MLflow hands over a frame, a list of records, one record, or a mapping of columns, by the request's form."""
    if isinstance(sent, pd.DataFrame):
        return sent
    if isinstance(sent, Mapping):
        columns = {name: _plain(values) for name, values in sent.items()}
        lengths = {name: len(values) if isinstance(values, list) else None for name, values in columns.items()}
        if None in lengths.values():
            return _of_records([columns], needed)
        # Extra fields need not be in every record.
        whole = {name: columns[name] for name, length in lengths.items() if length == max(map(len, columns.values()))}
        if len(match_names(whole, needed)) < len(match_names(columns, needed)):
            raise DataError(f"The records do not all have the same fields. {_NULL}")
        return pd.DataFrame(whole, dtype=object)
    if not (isinstance(sent, list) and all(isinstance(record, Mapping) for record in sent)):
        raise DataError(f"The request has no field names. {_SHAPE}")
    return _of_records(sent, needed)


def _of_records(records: Sequence[Mapping[str, Any]], needed: Sequence[str]) -> pd.DataFrame:
    names = list(dict.fromkeys(name for record in records for name in record))
    if any(len(record) < len(names) for record in records):
        fields = match_names(names, needed)
        for number, record in enumerate(records, start=1):
            if absent := [name for name in fields if name not in record]:
                raise DataError(f"Record {number} lacks fields: {', '.join(absent)}. {_NULL}")
    # From one array, since pandas takes longer to make each column than the card does to score.
    cells = np.fromiter((_plain(record.get(name)) for record in records for name in names), dtype=object)
    return pd.DataFrame(cells.reshape(len(records), len(names)), columns=names, dtype=object)


def _refuse_nested(sent: pd.DataFrame, needed: Sequence[str]) -> None:
    """As text, a list or an object would pass for an unseen category."""
    for name, column in sent.items():
        if (
            column.dtype == object
            and match_names([str(name)], needed)
            and any(isinstance(value, list | dict) for value in column)
        ):
            raise DataError(f"In some record, field {name} holds a list or an object. Send one plain value.")


def _plain(value: Any) -> Any:
    """Python's own values, out of the numpy arrays that MLflow wraps them in."""
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        value = value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list) else value


def _load_pyfunc(folder: str) -> ServedCard:
    """MLflow's entry point."""
    return ServedCard(Path(folder))
