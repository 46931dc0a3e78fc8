"""Code, messages and docs use the words of docs/glossary.md, and none of the coinages that those replace."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ("flows", "tasks", "scorecard_core", "benchmarks", "expectations", "docs", "deploy", "examples")
SUFFIXES = (".py", ".md", ".html", ".js", ".json", ".yaml")

RETIRED = {
    r"fading|unfaded|months fade": "time-decay weights",
    r"(re)?levell(ed|ing)|relevel": "intercept recalibration",
    r"hasten(s|ed|ing)?|hasty": "short holdout",
    r"relief": "non-inferiority gate",
    r"doubts": "hold for review",
    r"shelf|shelve[ds]?": "disk-backed",
    r"test cards?": "validation fit",
    r"its own lights|challenger's own lights": "monitoring status",
}
RETIRED_AS_NAMES = {r"weigh": "evaluate the challenger", r"contests?": "run the gates"}
"""These two are plain English in a sentence, so they count only in Python's names, `quoted code` and file names."""

# What programs and stored files rely on: the file, and the text in it that stays.
RELEASED = {
    "scorecard_core/record.py": r'"Test card"',  # a title in run records of format 1
    "scorecard_core/outcomes/settings.py": r"def fading\b",  # a member of SampleSettings
    "tasks/reading/tables.py": r"\bshelf\b",  # an argument of read_table
    "tasks/reading/queries.py": r"\bshelf\b",  # an argument of read_query
    "tasks/warehouse/ingest/staging.py": r'"shelf"',  # that argument, passed by name
    "tasks/reading/disk_store.py": r'"shelf-"',  # folders that a killed run of any release leaves
}


def words(text):
    """The text in lower case, with ``snake_case`` and ``CamelCase`` names taken apart."""
    return re.sub(r"[_\s]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).lower()


def names(name, text):
    found = [name, *re.findall(r"`([^`\n]+)`", text)]
    if name.endswith(".py"):
        found.append(re.sub(r'(?s:""".*?""")|"(?:\\.|[^"\\\n])*"|#.*', " ", text))
    return " ".join(found)


def coinages(name, text):
    """Each retired word in a file or its name, with the word to use."""
    text = re.sub(r"(sample|settings)\.fading\b", "", text)  # reading the released member of SampleSettings
    if name in RELEASED:
        text = re.sub(RELEASED[name], "", text)
    searches = ((RETIRED, words(f"{name} {text}")), (RETIRED_AS_NAMES, words(names(name, text))))
    return {
        match[1]: retired[pattern]
        for retired, searched in searches
        for match in re.finditer(rf"\b({'|'.join(retired)})\b", searched)
        for pattern in retired
        if re.fullmatch(pattern, match[1])
    }


@pytest.mark.parametrize(
    ("name", "text", "found"),
    [
        ("a.py", "class ShelvedType: is_hasty = 1", {"shelved", "hasty"}),
        ("a.py", 'print("The test card passed")', {"test card"}),
        ("a.md", "The test\ncard, and `weigh`", {"test card", "weigh"}),
        ("contest.py", "def weigh(): ...", {"contest", "weigh"}),
        ("a.py", '"""Goods weigh less."""\nweights = latest_card  # no contest', set()),
        ("tasks/reading/tables.py", "def read_table(shelf): shelved = 1", {"shelved"}),
    ],
)
def test_coinages_are_recognised(name, text, found):
    assert set(coinages(name, text)) == found


def test_no_coinage_is_in_use():
    paths = [path for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*")) if path.suffix in SUFFIXES]
    found = []
    for path in [ROOT / "README.md", *paths]:
        name = path.relative_to(ROOT).as_posix()
        for word, better in coinages(name, path.read_text(encoding="utf-8")).items():
            found.append(f"{name}: {word!r} ({better})")
    assert not found, "Use the glossary's words:\n" + "\n".join(found)


@pytest.mark.parametrize(("name", "kept"), RELEASED.items())
def test_each_exception_is_still_needed(name, kept):
    assert re.search(kept, (ROOT / name).read_text(encoding="utf-8"))


def test_the_glossary_is_in_alphabetical_order():
    glossary = (ROOT / "docs/glossary.md").read_text(encoding="utf-8")
    terms = re.findall(r"^\| ([A-Z][^|]*) \|", glossary, re.MULTILINE)
    assert terms and terms == sorted(terms, key=str.lower)
