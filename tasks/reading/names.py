"""Column names: tidying them, and matching them to the names that the project knows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\x00]")


def tidy_name(name: str) -> str:
    """Without padding, line breaks or invisible marks, and with accents composed."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", name)).split())


def name_key(name: str) -> str:
    """What ``Loan Id``, ``LOAN_ID`` and ``loanId`` have in common."""
    return re.sub(r"[\s_.\-]+", "", tidy_name(name).casefold())


def match_names(found: Iterable[str], wanted: Iterable[str]) -> dict[str, str]:
    """The wanted name for each found one: the same, else the only one that differs just in case or separators."""
    found_names, wanted_names = dict.fromkeys(found), dict.fromkeys(wanted)
    matches = {name: name for name in found_names if name in wanted_names}
    spare_found = {name: name_key(name) for name in found_names if name not in matches}
    spare_wanted = {name: name_key(name) for name in wanted_names if name not in matches}
    found_keys, wanted_keys = Counter(spare_found.values()), Counter(spare_wanted.values())
    by_key = {key: name for name, key in spare_wanted.items() if found_keys[key] == wanted_keys[key] == 1}
    return matches | {name: by_key[key] for name, key in spare_found.items() if key in by_key}
