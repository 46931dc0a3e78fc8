"""On whom a card's decisions are counted. Only the share of applicants who are accepted is an approval rate."""

import numpy as np

from scorecard_core.card import Card
from scorecard_core.loans import Loans, Sample
from scorecard_core.validation.scored import Mask

NEWEST_APPLICANTS, NEWEST_LOANS = "Newest applicants", "Newest booked loans"
NEW_TO_BOTH = "Recent loans that are new to both cards"
LEARNED_FROM = "All loans that the card learned from"
_STALE_MONTHS = 3


def recent_applicants(sample: Sample, card: Card, *columns: str, months: int = 1) -> Loans | None:
    """The newest applicants, of at least so many ``months``.

    None if they are not known, lack a column of the card or one of ``columns``, or are much older than the book.
    """
    applicants = sample.applicants
    if applicants is None or sample.snapshot or not applicants.rows.in_scope.any():
        return None
    rows = applicants.rows
    if not applicants.can_be_scored_by(card) or applicants.lacking & set(columns):
        return None
    if _last_month(rows) < _last_month(sample.book) - _STALE_MONTHS:
        return None
    return rows.where(rows.newest() | (rows.in_scope & (rows.month > _last_month(rows) - months)))


def named(applicants: Loans) -> str:
    """Such as ``the newest 1,500 applicants (2024-03)``."""
    if period := applicants.period:
        return f"the newest {len(applicants):,} applicants ({period})"
    return f"the {len(applicants):,} applicants"


def was_selected(sample: Sample, rows: Mask) -> bool:
    """Whether a card chose any of these loans of the book."""
    return bool(sample.book.selected[rows].any())


def _last_month(rows: Loans) -> float:
    return float(np.nanmax(rows.month[rows.in_scope], initial=0))
