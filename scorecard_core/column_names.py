"""What a column's name suggests. A name is only a hint, so a person confirms it."""

import re

# The first that matches decides: "months since last delinquency" is a time, and "debt to income" a burden.
_USUAL = (
    ("falling", r"\b(since|snc)\b.*\b(delinq|derog|default|arrear|late|record|inq|enq)"),
    ("rising", r"\b(dti|ltv|debtinc|util\w*|ninq|inq|inquir\w*|enquir\w*|delinq\w*|derog\w*|arrears?|missed|dpd)\b"),
    ("rising", r"\b(bankrupt\w*|overdue|past due|pub rec|(int|interest) rate|(debt|loan|payment|instal\w*) to)\b"),
    ("falling", r"\b(income|inc|salary|fico|savings|tenure|(bureau|credit) score|(years|months) (employed|at))\b"),
)


def name_words(name: object) -> list[str]:
    """The lower-case words of a column name: ``loanID`` and ``LOAN_ID`` both give loan, id."""
    return re.findall(r"[^\W\d_]+", re.sub("([a-z])([A-Z])", r"\1 \2", str(name)).lower())


def usual_trend(column: str) -> str | None:
    """The way that the bad rate usually runs along a common credit variable: ``rising`` or ``falling``."""
    words = " ".join(name_words(column))
    return next((trend for trend, pattern in _USUAL if re.search(pattern, words)), None)
