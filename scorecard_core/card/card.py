"""The points card and what it gives: a table and scores."""

import hashlib
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.card.axes import Codes
from scorecard_core.card.characteristic import Characteristic, grid_codes
from scorecard_core.card.formula import Formula, with_derived
from scorecard_core.card.reasons import REASON_COLUMNS, ReasonMethod, rank_reasons
from scorecard_core.card.scaling import Scaling
from scorecard_core.card.strategy import ACCEPT, Strategy
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.files import write_text
from scorecard_core.threads import in_threads

NO_BETTER_THAN_CHANCE = "the strongest variable, but no better than chance"


def _finite(value: float | None, what: str) -> float | None:
    if value is not None and not math.isfinite(value):
        raise SettingsError(f"{what} must be a finite number.")
    return None if value is None else float(value)


@dataclass(frozen=True)
class Grade:
    """A grade of the master scale: scores from ``low`` up to the next better grade. The worst has no ``low``."""

    name: str
    low: float | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", _finite(self.low, f"The lowest score of grade {self.name}"))


@dataclass(frozen=True)
class ScoreBands:
    """Bands ``[low, high)`` between ``cuts``, fixed at training, with the training loans in each: PSI's baseline."""

    cuts: tuple[float, ...]
    counts: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", tuple(map(float, self.cuts)))
        object.__setattr__(self, "counts", tuple(map(float, self.counts)))
        if len(self.counts) != len(self.cuts) + 1:
            raise SettingsError("Score bands need one count more than they have cuts.")


@dataclass(frozen=True)
class Selection:
    """What became of a candidate variable, and why. ``constant`` is its value if it had only one.

    One that is kept by ``chance`` is the least bad of variables that all look like noise.
    """

    variable: str
    kept: bool
    reason: str
    iv: float | None = None
    constant: str | None = None
    chance: bool = False


Verdict = Selection  # Its released name.


@dataclass(frozen=True)
class Card:
    """Points add up to the score, the PD follows from the score, and a score at or above ``cutoff`` is accepted.

    ``grades`` run from best to worst. ``reading`` records how the training file's columns were typed, so that later
    files are read the same way.
    """

    characteristics: tuple[Characteristic, ...]
    scaling: Scaling = field(default_factory=Scaling)
    method: str = ""
    cutoff: float | None = None
    grades: tuple[Grade, ...] = ()
    score_bands: ScoreBands | None = None
    verdicts: tuple[Selection, ...] = ()
    reading: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for name in ("characteristics", "grades", "verdicts"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "cutoff", _finite(self.cutoff, "The cut-off"))
        names = [each.name for each in self.characteristics]
        if not names or len(set(names)) < len(names):
            raise SettingsError("A card needs at least one characteristic, and each needs a name of its own.")
        if self.scaling.whole_points and any((each.points % 1).any() for each in self.characteristics):
            raise SettingsError("The card's scaling asks for whole points, but some bins have fractions.")
        lows = [-np.inf if grade.low is None else grade.low for grade in self.grades]
        if lows and (lows[-1] != -np.inf or any(a <= b for a, b in pairwise(lows))):
            raise SettingsError("Grades must run from best to worst, and only the worst has no lowest score.")

    @property
    def columns(self) -> tuple[str, ...]:
        """The input columns that scoring needs."""
        return tuple(dict.fromkeys(column for each in self.characteristics for column in each.columns))

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that are binned. They differ from ``columns`` where some are derived."""
        return tuple(dict.fromkeys(name for each in self.characteristics for name in each.variables))

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return tuple(dict.fromkeys(formula for each in self.characteristics for formula in each.derived))

    def deriving(self, formulas: Sequence[Formula]) -> "Card":
        """The card that works out those of its variables that have one of these formulas."""
        characteristics = (
            replace(each, derived=tuple(formula for formula in formulas if formula.name in each.variables))
            for each in self.characteristics
        )
        return replace(self, characteristics=tuple(characteristics))

    @property
    def points_columns(self) -> tuple[str, ...]:
        return tuple(f"points_{each.name}" for each in self.characteristics)

    @cached_property
    def digest(self) -> str:
        """A short name for exactly this card: the start of the SHA-256 of its JSON."""
        return hashlib.sha256(self.to_json().encode()).hexdigest()[:12]

    @property
    def is_chance(self) -> bool:
        """Whether no variable showed itself more than noise, so that the card holds only the least bad."""
        return any(each.chance or each.kept and each.reason.startswith(NO_BETTER_THAN_CHANCE) for each in self.verdicts)

    def copied_name(self, column: str) -> str:
        """What an input column is called beside the results: a lender's own ``grade`` becomes ``input_grade``."""
        taken = ("score", "pd", "grade", "decision", "model_version", *self.points_columns, *REASON_COLUMNS)
        return f"input_{column}" if column.lower() in map(str.lower, taken) else column

    def table(self) -> pd.DataFrame:
        """A row per bin: characteristic, bin, count, bads, bad_rate, woe, points."""
        rows = [
            (each.name, label, b.count, b.bads, b.bads / b.count if b.count else np.nan, b.woe, b.points)
            for each in self.characteristics
            for label, b in zip(each.labels, each.bins, strict=True)
        ]
        table = pd.DataFrame(rows, columns=["characteristic", "bin", "count", "bads", "bad_rate", "woe", "points"])
        whole = {name: "int64" for name in ("count", "bads") if not (table[name] % 1).any()}
        return table.astype({**whole, "points": self._points_type})

    def bin_codes(self, X: pd.DataFrame) -> dict[str, Codes]:
        """For each characteristic, every row's place in its ``bins``."""
        X = self._checked(X)
        jobs = [(each.axes, with_derived(X, each.derived)) for each in self.characteristics]
        codes = in_threads(lambda job: grid_codes(*job), jobs, len(X))
        return {each.name: own for each, own in zip(self.characteristics, codes, strict=True)}

    def total(self, X: pd.DataFrame) -> NDArray[np.float64]:
        """The score alone."""
        X = self._checked(X)
        total = np.zeros(len(X))
        for each in self.characteristics:
            total += each.points[each.codes(X)]
        return total

    @property
    def strategy(self) -> Strategy:
        return Strategy(self.cutoff)

    def accepts(self, rows: pd.DataFrame, score: ArrayLike) -> NDArray[np.bool_]:
        """Which of these prepared rows, with these scores, the strategy accepts."""
        return self.strategy.decide(score, rows) == ACCEPT

    def pd_of(self, score: ArrayLike) -> NDArray[np.float64]:
        return self.scaling.pd_of(score)

    def grade_codes(self, score: ArrayLike) -> NDArray[np.intp]:
        """Each score's place in ``grades``."""
        lows = np.array([grade.low for grade in self.grades[:-1]], dtype=float)[::-1]
        return len(lows) - np.searchsorted(lows, np.asarray(score, dtype=float), side="right")

    def score(self, X: pd.DataFrame, reasons: int = 0, reason_method: ReasonMethod = "mean") -> pd.DataFrame:
        """score, pd, grade and decision (if the card has them), points_<characteristic>..., reason_1...

        The result has the index of ``X``. A row scores the same alone as in any batch.
        """
        X = self._checked(X)
        return self.score_bins(self.bin_codes(X), reasons, reason_method).set_axis(X.index)

    def score_bins(
        self, codes: Mapping[str, Codes], reasons: int = 0, reason_method: ReasonMethod = "mean"
    ) -> pd.DataFrame:
        """``score`` for rows whose ``bin_codes`` are at hand."""
        tables = [(each.points.astype(self._points_type), codes[each.name]) for each in self.characteristics]
        points = in_threads(lambda table: np.take(*table), tables, len(tables[0][1]))
        score = np.zeros_like(points[0])
        for column in points:
            score += column
        result: dict[str, Any] = {"score": score, "pd": self.pd_of(score)}
        if self.grades:
            result["grade"] = pd.array([each.name for each in self.grades], dtype="str").take(self.grade_codes(score))
        if self.cutoff is not None:
            result["decision"] = pd.array(["decline", "accept"], dtype="str").take((score >= self.cutoff).astype(int))
        result |= dict(zip(self.points_columns, points, strict=True))
        if reasons:
            result |= rank_reasons(self.characteristics, codes, reasons, reason_method)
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

    def to_pmml(self, reason_method: ReasonMethod = "mean") -> str:
        """A PMML 4.4 Scorecard with reason codes."""
        from scorecard_core.exports import to_pmml

        return to_pmml(self, reason_method)

    @property
    def _points_type(self) -> str:
        return "int64" if self.scaling.whole_points else "float64"

    def _checked(self, X: Any) -> pd.DataFrame:
        if not isinstance(X, pd.DataFrame) and hasattr(X, "to_pandas"):  # polars and Arrow
            X = X.to_pandas()
        if not isinstance(X, pd.DataFrame):
            raise DataError(f"A card scores a pandas DataFrame with named columns, not a {type(X).__name__}.")
        present = set(map(str, X.columns))
        absent = [column for column in self.columns if column not in present]
        if len(absent) > 1:
            raise DataError(f"The card needs columns that are not in the data: {', '.join(absent)}.")
        return X
