"""Guesses at the part that each column plays. Each is only proposed: it is written down with its reason."""

import re
import unicodedata

import numpy as np
import pandas as pd

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.screening import name_words, unusable_columns

_LOAN_WORDS = {"loan", "account", "acct", "application", "app", "contract", "agreement"}
_ORIGIN = re.compile(r"issue|orig|open|start|appl|disburs|book|fund|vintage|approv|grant|cohort|creat|sign|decision")
_SNAPSHOT = re.compile(r"as ?of|snapshot|report|extract|period|observ|statement|month")
_OTHER_DATE = re.compile(
    r"\b(?:last|next|dob|earliest|first|oldest|due|end|final|prev|previous)\b|birth|matur|clos|default|charge|"
    r"pay|pymnt|employ|hire|expir|since|updat|address|resid"
)
# Names are matched without accents. An age must be the whole name, or a person's: accounts have ages too.
_PERSON = (
    "(?:applicant|borrower|customer|client|person|emprunteur|demandeur|titulaire|kunden?|antragstellers?|"
    "kreditnehmers?|cliente|solicitante|titular|richiedente|klant|aanvrager|klienta)"
)
_AGE = "(?:age|alter|lebensalter|edad|eta|idade|leeftijd|wiek|vek|alder|ika|eletkor|varsta)"
_PROTECTED = {
    "sex or gender": r"\b(?:sex|gender|female|male|geschlecht|sexe|sexo|sesso|genero|genere|geslacht|plec|pohlavi|"
    r"kjonn|sukupuoli|civilite|anrede|pregnan\w*|maternity)\b|^(?:genre|kon)$",
    "age": rf"^(?:{_PERSON} ?)?{_AGE}(?: (?:(?:de l|de|du|des|del|do|van) )?{_PERSON})?"
    r"(?: (?:in |en |em )?(?:years?|yrs|band|group|at \w+|ans|annees|jahren?|anos|anni|jaren))?$|"
    r"^(?:tranche d age|classe d age|altersgruppe|grupo de edad|fascia (?:d |di )?eta|faixa etaria)$|"
    r"\b(?:dob|yob|born)\b|birth|naissance|geburt|nacimiento|nascita|nascimento|geboorte|urodzenia|narozeni|fodsel|fodelse",
    "marital status": r"marital|marriage|married|\b(?:civil|family) status\b|matrimonia|"
    r"\bsit\w* (?:de )?famil|\b(?:etat|estado|stato) civile?\b|familienstand|zivilstand|burgerlijke ?sta|"
    r"stan cywilny|rodinny stav|[cs]ivilstand|siviilisaaty",
    "race or origin": r"\b(?:race|raza|raca|razza|caste|foreign|foreigner|etnia)\b|ethni[cqes]|na[tcz]ionali[td]|"
    r"citizen|hispanic|staatsangeh|staatsburger|cittadinanza|ciudadania|obywatelstwo|narodowosc|"
    r"(?:pct|percent|share) ?black",
    "religion": r"religi|konfession|godsdienst|wyznanie",
    "disability": r"disabilit|disabled|handicap|behinder|discapacidad|invalidit|niepelnospraw",
}
_SEXES = (
    {"male", "female"},
    {"homme", "femme"},
    {"masculin", "feminin"},
    {"mannlich", "weiblich"},
    {"hombre", "mujer"},
    {"masculino", "femenino"},
    {"masculino", "feminino"},
    {"maschio", "femmina"},
    {"man", "vrouw"},
)
_MARITAL = re.compile(r"(?:married|celibataire|verheiratet|casad[oa]|coniugat[oa]|gehuwd)(?: [ae])?")
# These letters have no accent that Unicode can take off.
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "ß": "ss", "æ": "ae"})
_CODE_NAME = re.compile(r"\b(?:zip|zipcode|postcode|plz|sic|naics|nace|isic|mcc|fips|msa|code|cd|district id|branch)$")
_SENTINEL = re.compile(r"-?9{1,}[6-9]|-?9{3,}0*|-9|-1{3,}|-?8{3,}|-?7{3,}")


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


def find_panel(frame: pd.DataFrame) -> tuple[str, str] | None:
    """The id and snapshot date, if the same loans come back month after month."""
    dated = [
        name for name in date_candidates(frame) if 1 < frame[name].nunique() == frame[name].dt.to_period("M").nunique()
    ]
    for date in sorted(dated, key=lambda name: not _SNAPSHOT.search(_spaced(name))):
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
        and not _OTHER_DATE.search(_spaced(name))
        and pd.Timedelta(days=28) < frame[name].max() - frame[name].min() < pd.Timedelta(days=365 * 35)
    ]
    named = [name for name in possible if _ORIGIN.search(_spaced(name))]
    if named:
        # Of several such dates the loan's is the latest: an account may have been opened years before.
        return max(named, key=lambda name: frame[name].median())
    return possible[0] if len(possible) == 1 else None


def _spaced(name: str) -> str:
    """The words of a name, in lower case and without accents."""
    bare = "".join(mark for mark in unicodedata.normalize("NFKD", name) if not unicodedata.combining(mark))
    return " ".join(name_words(bare)).translate(_PLAIN_LETTERS)


def protected_columns(frame: pd.DataFrame) -> dict[str, str]:
    """Columns that seem to hold an attribute which lending law protects in many countries, and which."""
    found = {}
    for name, values in frame.items():
        attribute = next((what for what, pattern in _PROTECTED.items() if re.search(pattern, _spaced(str(name)))), None)
        if attribute is None and values.dtype.kind not in "fM":
            seen = set(map(_spaced, values.head(1_000).dropna().unique()))
            if any(pair <= seen for pair in _SEXES):
                attribute = "sex or gender"
            elif any(map(_MARITAL.fullmatch, seen)):
                attribute = "marital status"
        if attribute:
            found[str(name)] = attribute
    ages = [name for name, attribute in found.items() if attribute == "age" and frame[name].dtype.kind in "fM"]
    if ages:
        ranks = frame[[name for name in frame if frame[name].dtype.kind in "fM"]].head(5_000).rank()
        alike = ranks.corrwith(ranks[ages[0]]).abs() if ranks[ages[0]].nunique() > 5 else pd.Series()
        found = dict.fromkeys(map(str, alike.index[alike > 0.98]), "age") | found
    return {name: found[name] for name in map(str, frame) if name in found}


def code_columns(frame: pd.DataFrame) -> list[str]:
    """Whole numbers that name an area or a trade, so that a range of them means nothing."""
    named = (name for name in frame if frame[name].dtype.kind == "f" and _CODE_NAME.search(_spaced(name)))
    return [name for name in named if frame[name].nunique() > 5 and not (frame[name].dropna() % 1).any()]


def special_codes(values: pd.Series) -> list[int]:
    """Whole numbers that look like codes, not quantities: -1 or -9 in a count, or 9999 far beyond all else."""
    counts = values[np.isfinite(values)].value_counts()
    if len(counts) < 4:
        return []
    common = counts[(counts >= max(3, 0.001 * len(values))) & (counts.index % 1 == 0)]
    codes = [int(value) for value in common.index if _SENTINEL.fullmatch(str(int(value)))]
    second, largest = counts.index[np.argsort(np.abs(counts.index))[-2:]]
    shared = largest in common.index and counts[largest] >= max(FEWEST_LOANS, 0.005 * len(values))
    if shared and abs(largest) > 10 * abs(second):
        codes.append(int(largest))
    # 99 is a code only if nothing ordinary comes near it; 996 to 999 may all be codes.
    ordinary = counts.index.difference(codes)
    if ordinary.empty:
        return []
    low, high = ordinary.min(), ordinary.max()
    special = {
        code for code in codes if code > max(1.1 * high, 0) + 1 or code < min(0, 1.5 * low - 1) or code < 0 <= low
    }
    negative = counts.index[counts.index < 0].difference(list(special))
    # A few negative values in a column that otherwise counts from 0, and is not just a scale around zero.
    if 0 < len(negative) <= 4 and negative.isin(common.index).all() and high > 2 * len(negative) + 1:
        tapering = len(negative) > 2 and counts[negative.sort_values()].is_monotonic_increasing
        special |= set() if tapering else set(map(int, negative))
    return sorted(special)
