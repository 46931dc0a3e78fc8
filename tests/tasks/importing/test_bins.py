"""What a bin's text means. Bins give 1, 2, 3... points in their order."""

import pandas as pd
import pytest

from scorecard_core import SettingsError
from tests.tasks.importing.written import REFERRED as R
from tests.tasks.importing.written import one_characteristic, outcomes

AGES = [24, 24.999, 25, 25.001, 34.999, 35, 35.001]
CLOSED_ON_THE_LEFT, CLOSED_ON_THE_RIGHT = [1, 1, 2, 2, 2, 3, 3], [1, 1, 1, 2, 2, 2, 3]


@pytest.mark.parametrize(
    "bins",
    [
        ("[-inf, 25)", "[25, 35)", "[35, inf)"),
        ("(-Inf,25)", "[25,35)", "[35,+Inf]"),
        ("]−∞;25[", "[25;35[", "[35;+∞["),
        ("< 25", ">= 25 and < 35", "≥35"),
        ("under 25", "25 to under 35", "35 or more"),
        ("Less than 25 years", "25 – <35 years", "35+ years"),
        ("low-<25", "25-<35", "35-high"),
        ("age < 25", "25 <= age < 35", "35 <= AGE"),
        ("x<25", "35 > x >= 25", "x >= 35"),
        ("01. below 25", "02. >=25, <35", "03. at least 35"),
        ("<$25", "$25 to <$35", "€35 and over"),
    ],
)
def test_intervals_closed_on_the_left(read, bins):
    assert outcomes(read(one_characteristic(*bins)).card, age=AGES) == CLOSED_ON_THE_LEFT


@pytest.mark.parametrize(
    "bins",
    [
        ("(-inf, 25]", "(25, 35]", "(35, inf)"),
        ("]-inf;25]", "]25;35]", "]35;inf["),
        ("≤ 25", "> 25 and <= 35", "> 35"),
        ("up to 25", "over 25 to 35", "over 35"),
        ("25 or less", "25 < age ≤ 35", "more than 35"),
        ("<= 25", "Else", "> 35"),
        ("low - 25", "25 <- 35", "35 <- high"),
        ("bis 25", "über 25 bis 35", "über 35; ?"),
    ],
)
def test_intervals_closed_on_the_right(read, bins):
    card = read(one_characteristic(*bins)).card
    assert outcomes(card, age=AGES) == CLOSED_ON_THE_RIGHT
    assert card.characteristics[0].labels[:3] == ("(-inf, 25]", "(25, 35]", "(35, inf)")
    assert card.characteristics[0].bin_titles[:3] == ("up to 25", "over 25 to 35", "over 35")


@pytest.mark.parametrize(
    ("bins", "expected"),
    [
        (("18-24", "25 to 34", "35+"), {17: R, 18: 1, 24: 1, 24.5: R, 25: 2, 34: 2, 35: 3, 99.5: 3, None: R}),
        (("0", "1", "2+"), {-1: R, 0: 1, 0.5: R, 1: 2, 2: 3}),
        (("<0", "0", ">0"), {-1e-300: 1, 0: 2, 1e-300: 3}),
        (("-1", "0, 1", "2-5"), {-1: 1, -0.5: R, 0: 2, 1: 2, 5: 3, 5.1: R}),
        (("0.00-0.29", "0.30-0.49"), {0.29: 1, 0.295: R, 0.3: 2}),
        (("−10 – −5", "-4--1", "0+"), {-11: R, -5: 1, -4: 2, 0: 3}),
        (("< 30,000", "30,000-1,249,999", "1,250,000+"), {30: 1, 30000: 2, 1_250_000: 3}),
        (("<30 000", "[30'000, 50k)", "50k+"), {29999: 1, 30000: 2, 50000: 3}),
        (("[0,1,000)", "[1,000,2,000)", "2,000+"), {2: 1, 1000: 2, 2000: 3}),
        (("< 0,5", "[0,5; 1,250)", ">= 1,250"), {0.4: 1, 1.2: 2, 1.25: 3}),
        (("< 1.125", ">= 1.125"), {1.1: 1, 1.125: 2}),
        (("< 7%", "7-<29%", "29%+", "-9"), {0.069: 1, 0.07: 2, 0.29: 3, -9: 4}),
        (("< 600", "600+", "999", "No file (-9)", "Special: 5"), {999: 3, -9: 4, 5: 5, 6: 1}),
        (("0-10", "11-20", "-9; -8", "9999"), {-9: 3, -8: 3, -7: R, 21: R, 9999: 4}),
        (("Missing or < 25", "25 or more, -9"), {None: 1, 0: 1, 25: 2, -9: 2}),
        (("AGE< 22, _MISSING_", "22<= AGE"), {None: 1, 21: 1, 22: 2}),
        (("<25", "25+/missing"), {None: 2, 25: 2}),
        (("<25", "25+", "n/a"), {None: 3}),
        (("36", "60"), {36.0: 1, "60": 2, 48: R}),
        (("1,2", "3, 007"), {1: 1, 2: 1, "007": 2, 7: R}),
        (("own; mortgage", "rent | family"), {"mortgage": 1, "family": 2, "boat": R, None: R}),
        (("own", "Other"), {"boat": 2, "Other": 2, None: R}),
        (("own", "other", "else", "(blank)"), {"other": 2, "boat": 3, None: 4}),
        (("own or missing", "rent, other"), {None: 1, "own": 1, "other": 2, "boat": R}),
        (("own", "Other/Missing"), {None: 2, "boat": 2}),
        (("NA", "Missing", "None"), {"NA": 1, None: 2, "None": 3}),
        (('"< 1 year", "a, b"', "car (new, used)", '"Missing"'), {"a, b": 1, "car (new, used)": 2, "Missing": 3}),
        (("{own, rent}", "['it\\'s', \"a, b\"]"), {"rent": 1, "it's": 2, "a, b": 2}),
        (("TRUE", "FALSE"), {True: 1, 0: 2}),
    ],
)
def test_values_get_the_points_that_are_written(read, bins, expected):
    assert outcomes(read(one_characteristic(*bins)).card, age=list(expected)) == list(expected.values())


@pytest.mark.parametrize(
    ("bins", "message"),
    [
        (("10-20", "20-30"), "row 3: this bin of age overlaps that in row 2"),
        (("< 25", "< 35"), "row 3: .* overlaps"),
        (("0", "[0, 10)"), "overlaps"),
        (("2+", "45296"), "row 3: .* write 'Special: 45296'"),
        (("< 25", "> 25"), "row 3: age has a gap after row 2: no bin holds the value 25"),
        (("18-24", "26-30"), "row 3: .* between 24 and 26"),
        (("0", "1", "3+"), "row 4: .* gap"),
        (("[1, 1)", "[1, 2)"), "row 2: .* holds no value"),
        (("own, rent", "rent"), "row 3: the category 'rent' of age has points already, in row 2"),
        (("1", "1.0"), "row 3: the category '1'"),
        (("<5", "5+", "Missing", "null"), "row 5: a missing value"),
        (("<5", "5+", "-9", "-9.0"), "row 5: the value -9"),
        (("<5", "5+", "No record"), "row 4: 'No record' is not a bin of numbers"),
        (("<5", "5+", "Special"), "row 4"),
        (("None", "1+"), "row 2"),
        (("<5", "9-5"), "row 3"),
        (("income < 5", "income >= 5", "Other"), "row 2: .* cannot be read as an interval"),
        (("1-2 million", "Other"), "row 2"),
        (("< 6 months", "1-2 years"), "row 3: age is given in month and year"),
        (("< 30.000", ">= 30.000"), "row 2: .* two ways"),
        (("< 0,5", ">= 0.5"), "decimal comma"),
        (("100,200", "Other"), "row 2: .* one number or two"),
        (("not in (own)", "Other"), "row 2: .* does not name its values"),
        (("#REF!", "Other"), "row 2"),
        (("['a' 'b' ... 'z']", "Other"), "row 2: .* cut short"),
        *((("0", date, "11+"), "row 3: .* is a date") for date in ("05-Jan", "Jan-05", "01. Mai", "1/5/2024")),
    ],
)
def test_what_is_not_certain_is_refused_with_its_row(read, bins, message):
    with pytest.raises(SettingsError, match=message):
        read(one_characteristic(*bins))


def test_with_semicolons_a_point_parts_thousands(read):
    imported = read(one_characteristic("< 30.000 €", ">= 30.000 €", delimiter=";"))
    assert outcomes(imported.card, age=[31, 30000]) == [1, 2]
    assert any("separator of thousands" in note for note in imported.notes)


def test_whole_bins_are_shown_as_they_were_written(read):
    card = read(one_characteristic("0", "1", "2-5", "6+")).card
    assert card.characteristics[0].bin_titles[:5] == ("under 0 (not covered)", "0", "1", "2 to 5", "6 or more")


@pytest.mark.parametrize(
    ("bins", "values", "expected"),
    [
        (("< 1 year", "1 year, 2 years", "10+ years"), ["< 1 year", "2 years", "10+ years"], [1, 2, 3]),
        (("36 months", "60 months"), [36, 60], [1, 2]),
        (("< 30%", ">= 30%"), [12.5, 30.0, 80.0], [1, 2, 2]),
        (("< 30%", ">= 30%"), [0.125, 0.3, 1.2], [1, 2, 2]),
        (("Own", "Self-employed, part time", "Other"), ["OWN", "Self-employed, part time", "boat"], [1, 2, 3]),
    ],
)
def test_the_lenders_rows_settle_what_the_table_leaves_open(read, bins, values, expected):
    card = read(one_characteristic(*bins), rows=pd.DataFrame({"Age": values})).card
    assert outcomes(card, age=values) == expected
