"""The way that risk usually runs along the common credit variables. A name is only a hint, so a person confirms it."""

import re

from scorecard_core.screening.roles import name_words

# The first that matches decides: "months since last delinquency" is a time, and "debt to income" a burden.
_USUAL = (
    ("falling", r"\b(since|snc)\b.*\b(delinq|derog|default|arrear|late|record|inq|enq)"),
    ("rising", r"\b(dti|ltv|debtinc|util\w*|ninq|inq|inquir\w*|enquir\w*|delinq\w*|derog\w*|arrears?|missed|dpd)\b"),
    ("rising", r"\b(bankrupt\w*|overdue|past due|pub rec|(int|interest) rate|(debt|loan|payment|instal\w*) to)\b"),
    ("falling", r"\b(income|inc|salary|fico|savings|tenure|(bureau|credit) score|(years|months) (employed|at))\b"),
)


def usual_trend(column: str) -> str | None:
    """``rising`` or ``falling``, of the bad rate."""
    words = " ".join(name_words(column))
    return next((trend for trend, pattern in _USUAL if re.search(pattern, words)), None)
