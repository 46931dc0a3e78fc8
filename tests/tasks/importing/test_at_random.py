"""Random tables, in many spellings and with random damage. All are seeded."""

import random

import pytest

from scorecard_core import Card, SettingsError
from tests.cards import small_card
from tests.tasks.importing.test_layouts import ENDS, UNTIDY
from tests.tasks.importing.test_other_tools import PMML_CASES, optbinning
from tests.tasks.importing.written import HEADER, as_csv, outcomes

# By whether the cuts are closed on the right: the first bin, those between, and the last.
SPELLINGS = {
    False: [
        ("(-inf, {1})", "[{0}, {1})", "[{0}, inf)"),
        ("[-inf,{1})", "[{0},{1})", "[{0},inf)"),
        ("]-∞;{1}[", "[{0};{1}[", "[{0};∞["),
        ("<{1}", "{0}-<{1}", "{0}+"),
        ("under {1}", "{0} to under {1}", "{0} or more"),
        ("{2} < {1}", "{0} ≤ {2} < {1}", "{2} ≥ {0}"),
    ],
    True: [
        ("(-inf,{1}]", "({0},{1}]", "({0},inf)"),
        ("<= {1}", ">{0} & <={1}", ">{0}"),
        ("{1} or less", "over {0} up to {1}", "above {0}"),
    ],
}


def random_table(rng):
    """Its text, applicants on and beside every cut, and their scores."""
    decimal_comma, grouped = rng.random() < 0.4, rng.random() < 0.5

    def written(number):
        text = f"{number:,}" if grouped else str(number)
        text = text.translate(str.maketrans(".,", ",.")) if decimal_comma else text
        return text.replace("-", rng.choice("-−"))

    base, size = rng.randrange(-50, 600), 30
    rows, applicants, scores = [("base", "", base)], {}, [base] * size
    for name in ("age", "income 2", "ratio")[: rng.randint(1, 3)]:
        unit, closed = rng.choice([1, 250, 1000, 0.5, 0.125]), rng.random() < 0.5
        cuts = sorted(each * unit for each in rng.sample(range(-5, 60), rng.randint(1, 4)))
        points = [rng.randrange(-80, 80) / 4 for _ in range(len(cuts) + 2)]
        first, between, last = rng.choice(SPELLINGS[closed])
        ends = ["", *map(written, cuts), ""]
        forms = [first, *[between] * (len(cuts) - 1), last]
        bins = [form.format(ends[at], ends[at + 1], name) for at, form in enumerate(forms)] + ["Missing"]
        own = rng.sample(list(zip(bins, map(written, points), strict=True)), len(bins))
        rows += [(name if not at or rng.random() < 0.5 else "", *each) for at, each in enumerate(own)]
        applicants[name] = [rng.choice(cuts) + rng.choice([-1e-7, 0, 1e-7]) for _ in range(size - 1)] + [None]
        for at, value in enumerate(applicants[name]):
            scores[at] += points[-1 if value is None else sum(value > c if closed else value >= c for c in cuts)]
    return as_csv([HEADER, *rows], ";" if decimal_comma else rng.choice(",;\t")), applicants, scores


def test_a_table_in_any_spelling_gives_its_scores_or_is_refused(read):
    rng, refused = random.Random(0), 0
    for _ in range(120):
        text, applicants, scores = random_table(rng)
        try:
            card = read(text).card
        except SettingsError:
            refused += 1
        else:
            assert outcomes(card, **applicants) == scores, text
    assert refused < 12


PIECES = [
    *"[]()<>=,;.-+%\"'\n\t&|/\\ 09e\x00é",
    "inf",
    "1e99",
    "9" * 400,
    "Missing",
    " x ",
    "%,%",
    "base",
    "Special",
    "",
]


def damaged(text, rng):
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(PIECES), text[other : other + rng.randrange(30)]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 5]) :]
    return text


@pytest.mark.parametrize("seed", range(2))
def test_a_damaged_table_ends_in_a_card_or_a_refusal(read, seed):
    rng, cards = random.Random(seed), 0
    samples = [as_csv(UNTIDY), as_csv(ENDS), optbinning("['a' 'b']", "[1 2]"), small_card().table().to_csv()]
    samples += ['{"a": {"[-inf ~ 1)": 1, "[1 ~ inf)": 2}, "b": {"x,nan": 3}}', as_csv([("PDO", 20), *ENDS])]
    for _ in range(400):
        sample = rng.choice([rng.choice(samples), random_table(rng)[0], rng.choice(PMML_CASES)[0]])
        try:
            card = read(damaged(sample, rng)).card
        except SettingsError:
            continue
        assert Card.from_dict(card.to_dict()) == card
        cards += 1
    assert cards > 20
