"""Applications and loans with the decision on each, and the ways in which the desk's tables split them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core import loans
from scorecard_core.basis import Basis
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.loans import DECIDED, Loans, Sample
from scorecard_core.validation.groups import Groups
from scorecard_core.validation.scored import Mask
from scorecard_core.validation.settings import ValidationSettings

RECENT_MONTHS = 12
"""So many months have a row each. The earlier ones are pooled."""

Line = Callable[[pd.DataFrame], Mapping[str, Any]]
"""The cells of a table's row, from the facts of its cases."""


@dataclass(frozen=True, eq=False)
class Cases:
    """The ``facts`` of each: ``month``, ``weight``, and the ``version`` with its ``score``, ``pd`` and ``approved``.

    ``segments`` has each one's group, in a column for each segment.
    """

    facts: pd.DataFrame
    segments: pd.DataFrame

    def where(self, mask: ArrayLike) -> Self:
        rows = np.asarray(mask, dtype=bool)
        return replace(self, facts=self.facts[rows], segments=self.segments[rows])

    def basis(self, population: str) -> Basis:
        """A version decided each before its outcome was known."""
        facts, weighted = self.facts, bool((self.facts["weight"] != 1).any())
        found = Basis("each_version", population, len(facts), period=period_of(facts), weighted=weighted)
        return replace(found, bads=int((facts["bad"] == 1).sum()), seen="none") if "bad" in facts else found

    def recent(self) -> Self:
        return self.where(~_is_earlier(self.facts["month"]))

    def by_month(self, line: Line) -> pd.DataFrame:
        """Months in which no version decided are never pooled with the others."""
        month = self.facts["month"]
        keys = [month.mask(_is_earlier(month), -1).fillna(0), self.facts["version"].notna()]
        return table_of(
            {"month": period_of(own) or "Undated", "version": versions_of(own), **line(own)}
            for _, own in self.facts.groupby(keys)
        )

    def by_segment(self, line: Line) -> pd.DataFrame:
        return table_of({"segment": label, **line(own)} for label, own in self.in_segments())

    def in_segments(self) -> Iterable[tuple[str, pd.DataFrame]]:
        for name, groups in self.segments.items():
            for label, own in self.facts.groupby(groups, observed=True):
                yield f"{name}: {label}", own


@dataclass(frozen=True, eq=False)
class Applications(Cases):
    """With the facts ``booked`` and ``offered``.

    Only where ``offers_known`` can the lender's refusals be told from applicants who went elsewhere.
    ``selected`` says that the book shows a card at work.
    """

    source: str
    offers_known: bool
    selected: bool


def applications_of(sample: Sample, settings: ValidationSettings) -> Applications | None:
    applicants = sample.applicants
    if applicants is None or not applicants.rows.in_scope.any():
        return None
    rows, counted = applicants.rows, applicants.rows.in_scope
    facts = _facts(rows, DECIDED).assign(booked=applicants.booked, offered=applicants.fact("offered") == 1)
    names = [name for name in settings.segments if name not in applicants.lacking]
    offers_known = applicants.source == "data.decision" and bool((facts["offered"] & ~facts["booked"]).any())
    segments, selected = _segments(rows, names, sample, settings), bool(sample.book.selected.any())
    return Applications(facts, segments, applicants.source, offers_known, selected).where(counted)


def loans_of(sample: Sample, settings: ValidationSettings) -> Cases | None:
    """The loans that were made on a version's decision, with ``bad`` and ``surplus``.

    A loan whose application is known has the decision made then, and any other that of the champion of its month.
    ``overrides_known`` marks those whose application is known, or which a card is seen to have chosen.
    """
    book, applicants = sample.book, sample.applicants
    if "version" not in book.facts and applicants is None:
        return None
    facts = _facts(book, [*DECIDED, "bad", "surplus"]).assign(overrides_known=book.selected)
    if applicants:
        decided = _facts(applicants.rows, DECIDED)[DECIDED].set_axis(applicants.rows.facts["id"])
        known = book.facts["id"].isin(decided.index).to_numpy()
        facts["overrides_known"] |= known
        if applicants.source == "decision log":
            facts.loc[known, DECIDED] = decided.loc[book.facts["id"][known]].to_numpy()
    counted = book.made & book.in_scope & facts["version"].notna().to_numpy()
    if not counted.any():
        return None
    return Cases(facts, _segments(book, settings.segments, sample, settings)).where(counted)


def is_declined(facts: pd.DataFrame) -> pd.Series:
    """To book one of the referred is no override."""
    return (facts["approved"] == 0) & (facts["referred"] != 1)


def table_of(lines: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Without the columns that have nothing to tell."""
    return pd.DataFrame(list(lines)).dropna(axis="columns", how="all")


def mean_of(facts: pd.DataFrame, name: str) -> float:
    """Weighted, over those for whom it is known. So few that it would be a borrower's own figure give none."""
    known = facts[facts[name].notna()]
    return float(np.average(known[name], weights=known["weight"])) if len(known) >= FEWEST_LOANS else np.nan


def period_of(facts: pd.DataFrame) -> str:
    return loans.period_of(facts["month"].to_numpy(dtype=float))


def versions_of(facts: pd.DataFrame) -> str | None:
    numbers = [str(int(each)) for each in np.unique(facts["version"].dropna())]
    if len(numbers) > 3:
        return f"{len(numbers)} from {numbers[0]} to {numbers[-1]}"
    return ", ".join(numbers) or None


def _is_earlier(month: pd.Series) -> Mask:
    return np.asarray(month <= month.max() - RECENT_MONTHS)


def _facts(rows: Loans, names: Iterable[str]) -> pd.DataFrame:
    """As floats. A fact that is absent is known for nobody."""
    facts = rows.facts.reindex(columns=["month", "weight", *names])
    return pd.DataFrame({name: values.to_numpy(dtype=float, na_value=np.nan) for name, values in facts.items()})


def _segments(rows: Loans, names: Iterable[str], sample: Sample, settings: ValidationSettings) -> pd.DataFrame:
    """Numbers are cut as the book's are, so that a segment is the same in every section."""
    segments = pd.DataFrame(index=range(len(rows)))
    for name in names:
        groups = Groups.of(sample.book.columns, name, settings.cuts.get(name))
        if rows is not sample.book:
            groups = Groups.of(rows.columns, name, groups.cuts)
        segments[name] = pd.Categorical.from_codes(groups.codes, pd.Index(groups.labels))
    return segments
