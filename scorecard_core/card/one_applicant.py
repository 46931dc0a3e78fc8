"""Scoring a single applicant, with no DataFrame on the way. All that is the same for everyone is worked out once."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from scorecard_core.card.imported import warn_of_one_uncovered
from scorecard_core.card.one_row import Row, number_in, plain_value, value_of, with_derived
from scorecard_core.card.reasons import REASON_COLUMNS, ReasonMethod, points_lost, reasons_of_one
from scorecard_core.card.values import category_of
from scorecard_core.errors import DataError, suggestion

if TYPE_CHECKING:
    from scorecard_core.card.card import Card


class OneApplicant:
    def __init__(self, card: "Card") -> None:
        self._card, dtype = card, card.points.dtype
        renamed = {each.source: each.column for each in card.preparation.names}
        self._columns, self._points_columns = card.columns, card.points_columns
        self._column_of = {name: name for name in self._columns if name not in renamed}
        self._column_of |= {source: column for source, column in renamed.items() if column in self._columns}
        self._recodings = {name: each for name, each in card.recodings.items() if name in self._columns}
        self._sides = [[(axis, len(axis.kinds)) for axis in each.axes] for each in card.characteristics]
        self._points = [each.points.astype(dtype).tolist() for each in card.characteristics]
        base = card.points.base
        self._base = [int(base) if card.scaling.whole_points else base] if base else []
        self._wordings = [each.wording for each in card.characteristics]
        self._lost: dict[str, list[list[float]]] = {}

    def score(self, record: Mapping[str, Any], reasons: int, reason_method: ReasonMethod | None) -> dict[str, Any]:
        card, strategy, row = self._card, self._card.strategy, self._prepared(record)
        bins = self._bins(row)
        points = [*self._base, *self._points_in(bins, row)]
        score: float = 0
        for each in points:  # In a batch's order. From Python 3.12, sum() rounds fractions in another way.
            score += each
        result: dict[str, Any] = {"score": score, "pd": float(card.pd_of(score)) if card.has_pd else None}
        if card.grades:
            result["grade"] = next(each.name for each in card.grades if each.low is None or score >= each.low)
        holding = [each for each in strategy.branches if each.when is None or value_of(each.when.root, row) >= 1]
        branch = holding[0]
        if strategy.decides:
            result["decision"] = branch.decision(score, strategy.slack)
        else:
            warn_of_one_uncovered(strategy.scope, row)
        if strategy.names_rule:
            result["rule"] = branch.reason
        result.update(zip(self._points_columns, points, strict=True))
        if reasons:
            lost = [own[place] for own, place in zip(self._points_lost(reason_method), bins, strict=True)]
            given = reasons_of_one(self._wordings, lost, reasons, branch.reason)
            result.update(zip(REASON_COLUMNS, given, strict=False))
        return result

    def _prepared(self, record: Mapping[str, Any]) -> Row:
        if not hasattr(record, "items") or hasattr(record, "columns"):
            raise DataError(f"score_one takes one applicant's fields as a dict, not a {type(record).__name__}.")
        row = {}
        for name, value in record.items():
            if (column := self._column_of.get(str(name))) is None:
                continue
            if column in row:
                raise DataError(f"Field '{column}' is given twice, once as '{name}'. Keep one.")
            row[column] = plain_value(value, column)
        if len(row) < len(self._columns):
            absent = [name for name in self._columns if name not in row]
            hint = suggestion(absent[0], {str(name) for name, _ in record.items()} - set(self._column_of))
            raise DataError(
                f"The card needs fields that are not given: {', '.join(absent)}.{hint} Give None for a gap."
            )
        for column, recoding in self._recodings.items():
            sent = category_of(row[column])
            if (code := recoding.of_value(sent)) != sent:
                row[column] = code
        return row

    def _bins(self, row: Row) -> list[int]:
        """The first characteristic of a card with segments tells the applicant's own."""
        bins: list[int] = []
        for each, sides in zip(self._card.characteristics, self._sides, strict=True):
            place, variables = 0, with_derived(row, each.derived)
            for axis, size in sides:
                place = place * size + axis.code(variables)
            bins.append(len(each.bins) - 1 if each.segment and each.segment.place != bins[0] else place)
        return bins

    def _points_in(self, bins: list[int], row: Row) -> list[Any]:
        first = self._card.characteristics[0]
        if first.is_score and first.kinds[bins[0]] == "ordinary":
            return [number_in(with_derived(row, first.derived), first.variables[0])]
        return [own[place] for own, place in zip(self._points, bins, strict=True)]

    def _points_lost(self, method: ReasonMethod | None) -> list[list[float]]:
        method = method or self._card.strategy.reason_method
        if method not in self._lost:
            self._lost[method] = [points_lost(each, method).tolist() for each in self._card.characteristics]
        return self._lost[method]
