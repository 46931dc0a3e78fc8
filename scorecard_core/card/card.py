"""The card: all that leads from an applicant's raw fields to a decision."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.card.axes import Codes, TextAxis, kinds_read
from scorecard_core.card.baseline import Baseline, ScoreBands
from scorecard_core.card.blanks import judging_blanks, on_other_fields
from scorecard_core.card.characteristic import Characteristic, codes_of
from scorecard_core.card.definition import DefinitionOfBad
from scorecard_core.card.formula import Formula
from scorecard_core.card.imported import Imported, on_new_formulas, warn_of_uncovered
from scorecard_core.card.one_applicant import OneApplicant
from scorecard_core.card.points import BASE, Grade, Points, Selection
from scorecard_core.card.preparation import Preparation
from scorecard_core.card.reasons import REASON_COLUMNS, ReasonMethod, rank_reasons, rule_first
from scorecard_core.card.recoding import Recoding, recoded
from scorecard_core.card.scaling import Scaling
from scorecard_core.card.schema import Schema
from scorecard_core.card.strategy import ACCEPT, DECISIONS, Places, Strategy, first_holding
from scorecard_core.errors import DataError
from scorecard_core.files import write_text

_NOT_GIVEN: Any = object()


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not _NOT_GIVEN}


@dataclass(frozen=True, init=False)
class Card:
    """A version of a scorecard, in five parts. The methods that take ``X`` take raw rows, and prepare them.

    The arguments up to ``reading`` are short ways to set one field of a part, and each can be read back by its name.
    """

    preparation: Preparation
    points: Points
    strategy: Strategy
    definition: DefinitionOfBad | None
    baseline: Baseline

    def __init__(
        self,
        characteristics: Sequence[Characteristic] = _NOT_GIVEN,
        scaling: Scaling = _NOT_GIVEN,
        method: str = _NOT_GIVEN,
        cutoff: float | None = _NOT_GIVEN,
        grades: Sequence[Grade] = _NOT_GIVEN,
        score_bands: ScoreBands | None = _NOT_GIVEN,
        verdicts: Sequence[Selection] = _NOT_GIVEN,
        reading: Mapping[str, Any] | None = _NOT_GIVEN,
        *,
        preparation: Preparation | None = None,
        points: Points | None = None,
        strategy: Strategy | None = None,
        definition: DefinitionOfBad | None = None,
        baseline: Baseline | None = None,
    ) -> None:
        preparation = preparation or Preparation()
        if reading is not _NOT_GIVEN:
            preparation = dataclasses.replace(preparation, schema=Schema.from_dict(reading) if reading else None)
        table = _given(
            characteristics=characteristics, scaling=scaling, grades=grades, method=method, selections=verdicts
        )
        points = dataclasses.replace(points, **table) if points else Points(**table)
        parts = {
            "preparation": preparation,
            "points": points,
            "strategy": dataclasses.replace(strategy or Strategy(), slack=points.slack, **_given(cutoff=cutoff)),
            "definition": definition,
            "baseline": dataclasses.replace(baseline or Baseline(), **_given(score_bands=score_bands)),
        }
        for name, part in parts.items():
            object.__setattr__(self, name, part)

    def replace(self, **changes: Any) -> "Card":
        """The card with these arguments changed."""
        return dataclasses.replace(self, **changes)

    @property
    def characteristics(self) -> tuple[Characteristic, ...]:
        return self.points.characteristics

    @property
    def scaling(self) -> Scaling:
        return self.points.scaling

    @property
    def method(self) -> str:
        return self.points.method

    @property
    def grades(self) -> tuple[Grade, ...]:
        return self.points.grades

    @property
    def verdicts(self) -> tuple[Selection, ...]:
        return self.points.selections

    @property
    def imported(self) -> Imported | None:
        return self.points.imported

    @property
    def has_pd(self) -> bool:
        return self.imported is None or self.imported.has_pd

    @property
    def cutoff(self) -> float | None:
        return self.strategy.cutoff

    @property
    def score_bands(self) -> ScoreBands | None:
        return self.baseline.score_bands

    @property
    def reading(self) -> Mapping[str, Any] | None:
        """How the training file's columns were typed, so that later files are read the same way."""
        return self.preparation.schema.to_dict() if self.preparation.schema else None

    @property
    def columns(self) -> tuple[str, ...]:
        """The input columns that a decision needs, by the project's names."""
        return tuple(dict.fromkeys((*self.scored_columns, *self.strategy.columns)))

    @property
    def scored_columns(self) -> tuple[str, ...]:
        """Those of them that bear on the score."""
        return tuple(dict.fromkeys(column for each in self.characteristics for column in each.columns))

    @property
    def source_columns(self) -> tuple[str, ...]:
        """``columns``, and those from which its history is built."""
        history = self.preparation.history
        return tuple(dict.fromkeys((*self.columns, *(history.inputs if history else ()))))

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that are binned. They differ from ``columns`` where some are derived."""
        return tuple(dict.fromkeys(name for each in self.characteristics for name in each.variables))

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return tuple(dict.fromkeys(formula for each in self.characteristics for formula in each.derived))

    @property
    def expressions(self) -> tuple[Formula, ...]:
        """Its formulas, and the conditions of its strategy."""
        return (*self.formulas, *self.strategy.conditions)

    def deriving(self, formulas: Sequence[Formula]) -> "Card":
        """The card that works out those of its variables that have one of these formulas, and reads the others."""
        characteristics = []
        for each in self.characteristics:
            derived = tuple(formula for formula in formulas if formula.name in each.variables_read)
            characteristics.append(dataclasses.replace(each, derived=derived, aliases=()))
        card = self.replace(characteristics=characteristics)
        if self.imported:
            scope = on_new_formulas(self.strategy.scope, self.formulas, card.formulas)
            card = card.replace(strategy=dataclasses.replace(self.strategy, scope=scope))
        return card.replace(strategy=on_other_fields(card.strategy, card._scored_fields))

    def judging_blanks(self, loans: pd.DataFrame, weight: NDArray[np.float64] | None = None) -> "Card":
        """The card that refers an application with far more empty fields than these prepared training loans had."""
        return self.replace(strategy=judging_blanks(self.strategy, self._scored_fields, loans, weight))

    @property
    def _scored_fields(self) -> dict[str, str]:
        """``scored_columns``, with the kinds that the points read them as."""
        kinds = self.replace(strategy=Strategy()).input_kinds
        return {column: kinds[column] for column in self.scored_columns}

    @cached_property
    def input_kinds(self) -> dict[str, str]:
        """Whether each of ``source_columns`` is read as a number, as text or as a date."""
        history = self.preparation.history
        reads = list(history.inputs.items()) if history else []
        reads += [pair for formula in self.expressions for pair in formula.inputs.items()]
        for axis in (axis for each in self.characteristics for axis in each.axes):
            reads += kinds_read(axis).items()
        as_text = {column: kind for column, kind in reads if kind == "text"}
        kinds = dict(reads) | as_text
        return {column: kinds[column] for column in self.source_columns}

    @cached_property
    def recodings(self) -> dict[str, Recoding]:
        """For each of ``source_columns`` that has any, the source's codes and its markers of a gap."""
        if (schema := self.preparation.schema) is None:
            return {}
        found = {}
        for column, kind in self.input_kinds.items():
            recoding = Recoding.of(schema, column, kind, self.categories(column))
            if recoding.codes:
                found[column] = recoding
        return found

    def categories(self, column: str) -> tuple[str, ...]:
        """The categories of this variable that have a bin, or that a segment's condition names."""
        axes = (axis for each in self.characteristics for axis in each.axes if isinstance(axis, TextAxis))
        binned = (each for axis in axes if axis.column == column for each in axis.categories)
        named = self.points.segments.categories(column) if self.points.segments else ()
        return tuple(dict.fromkeys((*binned, *named)))

    @property
    def points_columns(self) -> tuple[str, ...]:
        names = [each.name for each in self.characteristics]
        return tuple(f"points_{name}" for name in ([BASE, *names] if self.points.base else names))

    @cached_property
    def digest(self) -> str:
        """A short name for exactly this card: the start of the SHA-256 of its JSON."""
        return hashlib.sha256(self.to_json().encode()).hexdigest()[:12]

    @property
    def is_chance(self) -> bool:
        """Whether no variable showed itself more than noise, so that the card holds only the least bad."""
        return any(each.chance for each in self.points.selections)

    def copied_name(self, column: str) -> str:
        """What an input column is called beside the results: a lender's own ``grade`` becomes ``input_grade``."""
        taken = ["score", "pd", "grade", "decision", "model_version", *self.points_columns, *REASON_COLUMNS]
        if self.strategy.names_rule:
            taken.append("rule")
        return f"input_{column}" if column.lower() in map(str.lower, taken) else column

    def table(self) -> pd.DataFrame:
        """A row per bin: characteristic, bin, count, bads, bad_rate, woe, points."""
        return self.points.table()

    def prepare(self, X: Any, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Raw rows with the project's names and codes. They must have these ``columns``; by default, all."""
        columns = self.columns if columns is None else columns
        if not isinstance(X, pd.DataFrame) and hasattr(X, "to_pandas"):  # polars and Arrow
            X = X.to_pandas()
        if not isinstance(X, pd.DataFrame):
            raise DataError(f"A card scores a pandas DataFrame with named columns, not a {type(X).__name__}.")
        rows = self.preparation.renamed(X)
        present = set(map(str, rows.columns))
        absent = [column for column in columns if column not in present]
        if len(absent) > 1:
            raise DataError(f"The card needs columns that are not in the data: {', '.join(absent)}.")
        return self.recode(rows, columns)

    def recode(self, rows: pd.DataFrame, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Rows that have the project's names, with its codes too."""
        columns = self.columns if columns is None else columns
        return recoded(rows, {column: codes for column, codes in self.recodings.items() if column in columns})

    def bin_codes(self, X: pd.DataFrame) -> dict[str, Codes]:
        """For each characteristic, every row's place in its ``bins``."""
        return self.points.bin_codes(self.prepare(X, self.scored_columns))

    def total(self, X: pd.DataFrame) -> NDArray[np.float64]:
        """The score alone. It warns of values that an imported table does not cover."""
        rows = self.prepare(X, self.scored_columns)
        warn_of_uncovered(self.strategy.scope, rows)
        return self.points.total(rows)

    def accepts(self, rows: pd.DataFrame, score: ArrayLike) -> NDArray[np.bool_]:
        """Which of these prepared rows, with these scores, the strategy accepts."""
        return self.strategy.decide(score, rows) == ACCEPT

    def pd_of(self, score: ArrayLike) -> NDArray[np.float64]:
        return self.scaling.pd_of(score) if self.has_pd else np.full(np.shape(score), np.nan)

    def grade_codes(self, score: ArrayLike) -> NDArray[np.intp]:
        """Each score's place in ``grades``."""
        return self.points.grade_codes(score)

    def score(self, X: pd.DataFrame, reasons: int = 0, reason_method: ReasonMethod | None = None) -> pd.DataFrame:
        """score, pd, grade and decision (if the card has them), points_<characteristic>..., reason_1...

        The result has the index of ``X``. A row scores the same alone as in any batch. Reasons are by the card's own
        method, unless another is named. A rule that decides is ``reason_1``; a card with a lender's rules also gives
        that as ``rule``, after the decision.
        """
        rows = self.prepare(X)
        if not self.strategy.decides:
            warn_of_uncovered(self.strategy.scope, rows)
        codes, branch = self.bins_and_branch(rows)
        return self.score_bins(codes, reasons, reason_method, rows, branch).set_axis(rows.index)

    def bins_and_branch(self, rows: pd.DataFrame) -> tuple[dict[str, Codes], Places]:
        """Of prepared rows: ``bin_codes`` and the strategy's ``branch_of``, which are worked out side by side."""
        tests, names = self.strategy.tests, [each.name for each in self.characteristics]
        codes = codes_of([*tests, *self.characteristics], rows, small=True)
        return dict(zip(names, codes[len(tests) :], strict=True)), first_holding(codes[: len(tests)], len(rows))

    def score_one(
        self, record: Mapping[str, Any], reasons: int = 0, reason_method: ReasonMethod | None = None
    ) -> dict[str, Any]:
        """``score`` for one applicant's raw fields, as a dict of plain values. What is missing is ``None``."""
        return self._one_applicant.score(record, reasons, reason_method)

    @cached_property
    def _one_applicant(self) -> OneApplicant:
        return OneApplicant(self)

    def score_bins(
        self,
        codes: Mapping[str, Codes],
        reasons: int = 0,
        reason_method: ReasonMethod | None = None,
        rows: pd.DataFrame | None = None,
        branch: Places | None = None,
    ) -> pd.DataFrame:
        """``score`` for prepared ``rows`` whose ``bin_codes`` are at hand, and perhaps their strategy's ``branch``."""
        points = self.points.of_bins(codes, rows)
        score = np.zeros_like(points[0])
        if self.points.base:
            points.insert(0, np.full_like(score, self.points.base))
        for column in points:
            score += column
        result: dict[str, Any] = {"score": score, "pd": self.pd_of(score)}
        if self.grades:
            result["grade"] = pd.array([each.name for each in self.grades], dtype="str").take(self.grade_codes(score))
        strategy = self.strategy
        branch = strategy.branch_of(rows, len(score)) if branch is None else branch
        if strategy.decides:
            result["decision"] = pd.array(DECISIONS, dtype="str").take(strategy.decide_in(branch, score))
        if strategy.names_rule:
            result["rule"] = strategy.reasons_in(branch)
        result |= dict(zip(self.points_columns, points, strict=True))
        if reasons:
            ranked = rank_reasons(self.characteristics, codes, reasons, reason_method or strategy.reason_method)
            ruled = strategy.ruled(branch)
            result |= rule_first(ranked, ruled, strategy.reasons_in(branch[ruled]))
        return pd.DataFrame(result, copy=False)

    def to_dict(self) -> dict[str, Any]:
        from scorecard_core.card.document import to_document

        return to_document(self)

    @classmethod
    def from_dict(cls, document: Any, where: str = "The card") -> "Card":
        from scorecard_core.card.document import from_document

        return from_document(document, where)

    def to_json(self) -> str:
        """The same card always gives the same text."""
        return json.dumps(self.to_dict(), indent=1, ensure_ascii=False, allow_nan=False) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Card":
        from scorecard_core.card.document import read_card

        return read_card(lambda: Path(path).open("rb"), str(path))

    def to_sql(self, table: str = "applications", dialect: str = "duckdb", keep: Sequence[str] = ()) -> str:
        """A SELECT over ``table`` that gives its columns ``keep`` (an id, say) and those of ``score``."""
        from scorecard_core.exports import to_sql

        return to_sql(self, table, dialect, keep)

    def to_pmml(self, reason_method: ReasonMethod | None = None) -> str:
        """A PMML 4.4 Scorecard with reason codes."""
        from scorecard_core.exports import to_pmml

        return to_pmml(self, reason_method)
