"""What a stage found, in the one form that reports, workbooks, MLflow and Prefect all render."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from scorecard_core.basis import Basis

Status = Literal["pass", "warn", "fail", "not_evaluated"]


@dataclass(frozen=True)
class Check:
    """A figure held against a limit. ``detail`` is a sentence for the reader, and says why when not evaluated.

    ``name`` and ``detail`` may be reworded, so a program goes by ``id``, which never changes. A check that is
    ``switched_off`` was not evaluated because the project says so.

    ``gist`` is a warning or failure as a head of risk is told it: with no method, no further Gini and no in-sample
    figure. It is empty where the ``detail`` will do, and a check that neither warns nor fails keeps none.
    """

    name: str
    status: Status
    detail: str = ""
    value: float | None = None
    limit: float | None = None
    id: str = ""
    switched_off: bool = False
    gist: str = ""

    def __post_init__(self) -> None:
        if self.status not in ("warn", "fail"):
            object.__setattr__(self, "gist", "")

    @property
    def in_brief(self) -> str:
        return self.gist or self.detail


@dataclass(frozen=True)
class Chart:
    """How to draw one table: columns ``y`` against ``x``, a line for each value of column ``by``.

    ``low`` and ``high`` name the columns of an interval. Kind ``interval`` draws a dot with whiskers for each ``x``.
    """

    title: str
    kind: Literal["line", "step", "bar", "scatter", "interval"]
    table: str
    x: str
    y: tuple[str, ...]
    by: str | None = None
    low: str | None = None
    high: str | None = None
    x_label: str = ""
    y_label: str = ""
    percent: bool = False


@dataclass(frozen=True, eq=False)
class Findings:
    """Aggregates only, never a borrower's row. Tables have plain columns and no meaningful index.

    ``series`` maps a metric's name to its value by month (``"2024-03"``), for MLflow to chart. Findings
    that are ``of_validation_fit`` measure that card, and not the one that would serve.

    ``bases`` says whose each table and figure is, by its name. Under the empty name stand those of all the rest.
    """

    title: str
    summary: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    charts: tuple[Chart, ...] = ()
    series: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    of_validation_fit: bool = False
    bases: Mapping[str, tuple[Basis, ...]] = field(default_factory=dict)

    def on(self, *bases: Basis, **by_name: Basis | tuple[Basis, ...]) -> "Findings":
        """These findings as measured on ``bases``, but for the tables and figures that are named."""
        named = {name: each if isinstance(each, tuple) else (each,) for name, each in by_name.items()}
        return replace(self, bases={**self.bases, **({"": bases} if bases else {}), **named})

    def bases_of(self, name: str = "") -> tuple[Basis, ...]:
        return self.bases.get(name, self.bases.get("", ()))

    @property
    def failed(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.status == "fail")

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "title": self.title,
                "summary": self.summary,
                "figures": self.figures,
                "tables": {name: table_document(table) for name, table in self.tables.items()},
                "checks": [asdict(check) for check in self.checks],
                "charts": [asdict(chart) for chart in self.charts],
                "series": self.series,
                "of_validation_fit": self.of_validation_fit,
                "bases": {name: [asdict(basis) for basis in each] for name, each in self.bases.items()},
            }
        )

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Findings":
        return cls(
            stored["title"],
            stored["summary"],
            _numbers(stored["figures"]),
            {name: pd.DataFrame(table["data"], columns=table["columns"]) for name, table in stored["tables"].items()},
            tuple(Check(**check) for check in stored["checks"]),
            tuple(Chart(**{**chart, "y": tuple(chart["y"])}) for chart in stored["charts"]),
            {name: _numbers(values) for name, values in stored["series"].items()},
            stored["of_validation_fit"],
            {name: tuple(Basis(**basis) for basis in each) for name, each in stored.get("bases", {}).items()},
        )


def table_document(table: pd.DataFrame) -> dict[str, Any]:
    """A table as ``columns`` and ``data``, which is also the form that MLflow shows as a table."""
    return plain({"columns": [str(name) for name in table.columns], "data": table.astype(object).to_numpy().tolist()})


def plain(value: Any) -> Any:
    """The value in JSON's own types; what is missing or not finite becomes ``None``."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    return None if value is pd.NA or value is pd.NaT else str(value)


def _numbers(stored: Mapping[str, float | None]) -> dict[str, float]:
    return {name: math.nan if value is None else value for name, value in stored.items()}
