"""Columns that hold what lending law protects, guessed from their names and values."""

import re

import pandas as pd

from tasks.profiling.proposals import spaced

# Names are matched without accents. Accounts have ages too, so beside other words the values must fit as well.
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
    "race or origin": r"\b(?:race|raza|raca|razza|caste|foreign|foreigner|etnia)\b|ethni[cqes]|na[tcz]ionali[tdz]|"
    r"citizen|hispanic|staatsangeh|staatsburger|cittadinanza|ciudadania|obywatelstwo|narodowosc|"
    r"(?:pct|percent|share) ?(?:black|white|asian|span|latin)|^(?:nat|nation|natl)$|\b(?:immigra|migra)\w*|"
    r"\b(?:native|home|passport) country\b|\bcountry (?:of )?origin\b|national origin|herkunftsland|kansalaisuus",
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
_THING = re.compile(
    r"\b(?:account|acct|acc|loan|credit|cr|line|trade|tradeline|tl|file|bureau|card|oldest|newest|youngest|car|vehicle|"
    r"veh|auto|asset|property|house|home|building|business|company|firm|address|relationship|phone|email|device|"
    r"months?|mths?|mos|compte|konto|cuenta)s?\b"
)
_PEOPLES = re.compile(
    r"american|australian|brazilian|british|bulgarian|chinese|croatian|czech|danish|dutch|egyptian|estonian|filipino|"
    r"finnish|french|german|greek|hungarian|indian|indonesian|irish|italian|japanese|mexican|moroccan|nigerian|"
    r"norwegian|pakistani|polish|portuguese|romanian|russian|serbian|spanish|swedish|swiss|syrian|turkish|ukrainian|"
    r"vietnamese|yugoslav|african|asian|black|caucasian|hispanic|latino"
)


def protected_columns(frame: pd.DataFrame) -> dict[str, str]:
    """Columns that seem to hold an attribute which lending law protects in many countries, and which."""
    found = {}
    for name, values in frame.items():
        attribute = next((what for what, pattern in _PROTECTED.items() if re.search(pattern, spaced(str(name)))), None)
        if attribute is None and _is_a_persons_age(spaced(str(name)), values):
            attribute = "age"
        if attribute is None and values.dtype.kind not in "fM":
            seen = set(map(spaced, values.head(1_000).dropna().unique()))
            if any(pair <= seen for pair in _SEXES):
                attribute = "sex or gender"
            elif any(map(_MARITAL.fullmatch, seen)):
                attribute = "marital status"
            elif len(list(filter(_PEOPLES.fullmatch, seen))) >= max(3, len(seen) / 4):
                attribute = "race or origin"
        if attribute:
            found[str(name)] = attribute
    ages = [name for name, attribute in found.items() if attribute == "age" and frame[name].dtype.kind in "fM"]
    if ages:
        ranks = frame[[name for name in frame if frame[name].dtype.kind in "fM"]].head(5_000).rank()
        alike = ranks.corrwith(ranks[ages[0]]).abs() if ranks[ages[0]].nunique() > 5 else pd.Series()
        found = dict.fromkeys(map(str, alike.index[alike > 0.98]), "age") | found
    return {name: found[name] for name in map(str, frame) if name in found}


def _is_a_persons_age(name: str, values: pd.Series) -> bool:
    if not re.search(rf"\b(?:{_PERSON}|cust|app)?{_AGE}\b", name):
        return False
    thing = _THING.search(name)
    if not thing and (values.dtype.kind != "f" or re.search(rf"\b(?:{_PERSON}|cust)\b", name)):
        return values.dtype.kind != "M"
    if values.dtype.kind != "f":
        return False
    # In years, months or days. The age of a thing starts near zero, and that of a borrower with adulthood.
    low, middle, high = values[values != 0].abs().quantile([0.05, 0.5, 0.9])
    return any(
        low >= 17 * unit and 22 * unit <= middle and high <= (80 if thing else 95) * unit for unit in (1, 12, 365)
    )
