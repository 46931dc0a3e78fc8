"""Guesses at the part that each column plays. Each is only proposed: it is written down with its reason."""

import re
import unicodedata

import pandas as pd

from scorecard_core.screening import name_words, unusable_columns
from scorecard_core.screening.ranks import some_rows

_LOAN_WORDS = {"loan", "account", "acct", "application", "app", "contract", "agreement"}
_ORIGIN = re.compile(r"issue|orig|open|start|appl|disburs|book|fund|vintage|approv|grant|cohort|creat|sign|decision")
_SNAPSHOT = re.compile(r"as ?of|snapshot|report|extract|period|observ|statement|month")
_OTHER_DATE = re.compile(
    r"\b(?:last|next|dob|earliest|first|oldest|due|end|final|prev|previous)\b|birth|matur|clos|default|charge|"
    r"pay|pymnt|employ|hire|expir|since|updat|address|resid"
)
# What a lender sets when it grants a loan.
_TERMS = re.compile(
    r"\b(?:(?:int|interest|borrower|note|loan|nominal|offered) ?rate|apr|^interest$|^rate$|pricing|"
    r"(?:sub ?)?grade|(?:internal|risk) (?:rating|tier|band|class)|^rating$|decision|"
    r"(?:funded|granted|approved|disbursed|disbursement|sanctioned) (?:amount|amnt|amt|limit|gross)|"
    r"(?:amount|amnt|amt|limit) (?:funded|granted|approved|disbursed|sanctioned))\b"
)
# Where a borrower lives. A bare "state" may be a loan's, and a time "at the address" is no place.
_PLACE = re.compile(
    r"\b(?:zip|zipcode|post ?code|postal|plz|postleitzahl|county|city|town|village|borough|suburb|region|regio|"
    r"district|neighbou?rhood|province|provincia|municipality|gemeente|commune|canton|departement|bundesland|prefecture|"
    r"tract|msa|latitude|longitude|geo\w*|(?:addr|address|home|residence|borrower|property|us) (?:state|area|country)|"
    r"(?:state|area|country|place) of residence|^areas?$)\b"
)
_FEWEST_STATES = 8
_GRADE = r"[A-H][1-5+-]?|A{2,3}|B{2,3}|C{2,3}|HR"
# These letters have no accent that Unicode can take off.
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "ß": "ss", "æ": "ae"})


def find_id(frame: pd.DataFrame, within: str | None = None) -> str | None:
    """The identifier that names each row, or with ``within`` each row of one date; a loan's before a customer's."""
    complete = frame[[name for name in frame if frame[name].notna().all() and name != within]]
    latest = complete if within is None else complete[frame[within] == frame[within].mode().iloc[-1]]
    found = [
        name
        for name, reason in unusable_columns(latest).items()
        if reason.startswith("an identifier")
        and not frame.duplicated([name] if within is None else [name, within]).any()
        # A column of row numbers with no name starts again in the next file.
        and not re.fullmatch(r"column_\d+|Unnamed: \d+|index", name)
    ]

    def merit(name: str) -> tuple[bool, bool]:
        words = set(name_words(name))
        return bool(words & {"id", "no", "nr", "number", "key", "ref"}), bool(words & _LOAN_WORDS) or words == {"id"}

    # People's names can be unique too, but they hold spaces.
    keys = [
        name for name in found if frame[name].dtype.kind == "f" or not frame[name].head(200).str.contains("[ @]").any()
    ]
    return max(keys, key=merit, default=None)


def date_candidates(frame: pd.DataFrame) -> list[str]:
    """Date columns that every row has, with none in the future."""
    today = pd.Timestamp.now() + pd.offsets.MonthEnd(1)
    return [
        str(name)
        for name, values in frame.items()
        if values.dtype.kind == "M" and values.notna().all() and values.max() <= today
    ]


def find_dated_panel(frame: pd.DataFrame) -> tuple[str, str] | None:
    """The id and snapshot date, if the same loans come back month after month."""
    dated = [
        name for name in date_candidates(frame) if 1 < frame[name].nunique() == frame[name].dt.to_period("M").nunique()
    ]
    for date in sorted(dated, key=lambda name: not _SNAPSHOT.search(spaced(name))):
        loan = find_id(frame, within=date)
        if loan and frame[loan].duplicated().mean() > 0.3:
            return loan, date
    return None


def find_originated(frame: pd.DataFrame, barred: set[str]) -> str | None:
    """The date on which each loan began: by its name, or else the only date that could be it."""
    possible = [
        name
        for name in date_candidates(frame)
        if name not in barred
        and not _OTHER_DATE.search(spaced(name))
        and pd.Timedelta(days=28) < frame[name].max() - frame[name].min() < pd.Timedelta(days=365 * 35)
    ]
    named = [name for name in possible if _ORIGIN.search(spaced(name))]
    if named:
        # Of several such dates the loan's is the latest: an account may have been opened years before.
        return max(named, key=lambda name: frame[name].median())
    return possible[0] if len(possible) == 1 else None


def spaced(name: str) -> str:
    """The words of a name, in lower case and without accents."""
    bare = "".join(mark for mark in unicodedata.normalize("NFKD", name) if not unicodedata.combining(mark))
    return " ".join(name_words(bare)).translate(_PLAIN_LETTERS)


def find_borrower(frame: pd.DataFrame) -> str | None:
    """An identifier that many rows share, as a borrower's loans do."""
    repeated = [
        name
        for name, reason in unusable_columns(frame).items()
        if reason.startswith("an identifier") and frame[name].dropna().duplicated().mean() >= 0.1
    ]
    return max(repeated, key=lambda name: frame[name].nunique(), default=None)


def lenders_terms(frame: pd.DataFrame) -> list[str]:
    """Price, grade and granted amount: by name, or a scale of letters with the number that it all but fixes."""
    found = {name for name in frame if _TERMS.search(spaced(name))}
    frame = frame.iloc[some_rows(len(frame), 10_000)]
    numbers = frame.select_dtypes("number")
    ranks = numbers.loc[:, numbers.nunique() > 3].rank()
    for name, values in frame.select_dtypes(exclude=["number", "datetime"]).items():
        if 4 <= values.nunique() <= 40 and values.dropna().astype(str).str.fullmatch(_GRADE).all():
            explained = ranks.groupby(values).transform("mean").var() / ranks.var()
            if len(fixed := explained.index[explained > 0.8]):
                found |= {name, *fixed}
    return [name for name in frame if name in found]


def places_of_residence(frame: pd.DataFrame) -> list[str]:
    """The columns that seem to tell where a borrower lives, or to describe that place."""
    return [
        name
        for name in frame
        if _PLACE.search(spaced(name)) or (spaced(name) == "state" and frame[name].nunique() >= _FEWEST_STATES)
    ]
