"""optbinning's own tables, and tables written by hand in the layouts of scorecardpy, toad and PMML."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from scorecard_core import SettingsError
from tasks.importing.tables import read_points_table
from tests.tasks.importing.written import REFERRED as R
from tests.tasks.importing.written import as_csv, outcomes

# In a process of its own, since its solvers bring native libraries that the product never loads.
FIT = """
import pandas as pd
from optbinning import BinningProcess, Scorecard
from sklearn.linear_model import LogisticRegression

X = pd.read_csv("loans.csv")
y = X.pop("bad")
binning = BinningProcess(list(X), categorical_variables=["job", "code"], special_codes=[-9], max_n_bins=4)
scale = {"pdo": 20, "odds": 50, "scorecard_points": 600}
card = Scorecard(binning, LogisticRegression(), scaling_method="pdo_odds", scaling_method_params=scale)
card.fit(X, y, metric_special="empirical", metric_missing="empirical")
card.table().to_csv("summary.csv")
card.table("detailed").to_excel("detailed.xlsx")
pd.DataFrame({"score": card.score(X)}).to_csv("scores.csv")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="optbinning is installed only on earlier Pythons")
def test_a_card_fitted_by_optbinning_gives_its_scores(tmp_path):
    rng, size = np.random.default_rng(0), 2000
    jobs = [*(f"kind of work number {each}" for each in range(14)), "it's, odd"]
    loans = pd.DataFrame({"age": rng.integers(18, 80, size), "bureau": rng.integers(400, 850, size)}, dtype=float)
    loans = loans.assign(job=rng.choice(jobs, size), code=rng.choice([1, 2, 3, 10], size))
    risk = -1 - (loans.age - 45) / 25 - (loans.bureau - 600) / 200 + loans.job.str.contains("1") + (loans.code == 2)
    loans["bad"] = (rng.logistic(size=size) < risk).astype(int)
    loans.loc[:99, "age"], loans.loc[50:199, "bureau"], loans.loc[150:249, "job"] = np.nan, -9, np.nan
    loans.to_csv(tmp_path / "loans.csv", index=False)
    subprocess.run([sys.executable, "-W", "ignore", "-c", FIT], cwd=tmp_path, check=True)
    for name in ("summary.csv", "detailed.xlsx"):
        imported = read_points_table(tmp_path / name, special_values=[-9])
        np.testing.assert_allclose(imported.card.total(loans), pd.read_csv(tmp_path / "scores.csv").score, rtol=1e-13)
        assert "optbinning" in imported.notes[0] and any("rounded" in note for note in imported.notes)
        with pytest.raises(SettingsError, match="which values 'Special' holds"):
            read_points_table(tmp_path / name)


def optbinning(*categories, special="Special", lowest=5):
    age = [("(-inf, 1.50)", lowest), ("[1.50, inf)", 20), (special, 10), ("Missing", 11)]
    home = [*((each, lowest + place) for place, each in enumerate(categories)), (special, 10), ("Missing", 12)]
    return as_csv([("Variable", "Bin", "Points"), *(("age", *e) for e in age), *(("home", *e) for e in home)])


@pytest.mark.parametrize(
    ("printed", "values"),
    [
        ("['a' 'b c'\n \"it's\"]", ["a", "b c", "it's"]),
        ("['a', 'b']\nCategories (3, object): ['a', 'b', 'z']", ["a", "b"]),
        ("<ArrowStringArray>\n[ 'it's, odd',  'b]']\nLength: 2, dtype: str", ["it's, odd", "b]"]),
        ("[np.str_('a'), np.str_('Missing')]", ["a", "Missing"]),
        ("[ 1 10]", [1, 10]),
        ("[1, 3]", [1, 3]),
        ("[1. 2.5]", [1, 2.5]),
    ],
)
def test_categories_are_read_however_an_array_is_printed(read, printed, values):
    imported = read(optbinning(printed, "['z']"))
    assert outcomes(imported.card, age=[2] * (len(values) + 2), home=[*values, "z", 2]) == [*[25] * len(values), 26, R]
    assert any("which values its rows 'Special' hold" in note for note in imported.notes)


def test_what_optbinning_leaves_out_must_be_added(read):
    with pytest.raises(SettingsError, match="row 4: .* which values 'no_file' holds"):
        read(optbinning("['a']", special="no_file"), special_values=[-9])
    with pytest.raises(SettingsError, match="intercept_based"):
        read(optbinning("['a']", lowest=0))
    card = read(optbinning("['a']", special="Special: -9; Special: -8", lowest=0) + "base,,400\n").card
    assert outcomes(card, age=[-9, -8, -7], home=["a", "-9", "a"]) == [410, 420, 400]


def test_a_table_of_scorecardpy(read):
    rows = [("basepoints", "", 450.0), ("age", "[-inf,26.0)%,%missing", -9.0), ("age", "[26.0,inf)", 4.0)]
    rows += [
        ("age", "30.0%,%40.0", 1.0),
        ("account", "... < 0 DM%,%0 <= ... < 200 DM", -30.0),
        ("account", "no, none", 60.0),
    ]
    rows += [("account", "other", 0.0)]
    imported = read(as_csv([("", "variable", "bin", "points"), *((place, *row) for place, row in enumerate(rows))]))
    accounts = ["... < 0 DM", "no, none", "other", "new"]
    assert outcomes(imported.card, age=[None, 26, 40, 26], account=accounts) == [411, 514, 451, R]
    assert "scorecardpy" in imported.notes[0]


@pytest.mark.parametrize("bins", [("[-Inf,26)", "[26, Inf)"), ("(-Inf,25]", "(25, Inf]"), ("18-25", "26+")])
def test_its_headings_also_come_from_r_and_by_hand(read, bins):
    rows = [("variable", "bin", "points"), ("basepoints", "NA", 450), ("age", bins[0], 1), ("age", bins[1], 2)]
    assert outcomes(read(as_csv(rows)).card, age=[25, 26]) == [451, 452]


def test_a_table_of_toad_and_its_json(read):
    card = {
        "ratio": {"[-inf ~ 1.125)": 5.25, "[1.125 ~ inf)": 80, "nan": 9},
        "home": {"a,nan": 1, "1,200": 2, "else": 3},
    }
    rows = [(name, *each) for name, bins in card.items() for each in bins.items()]
    for content in (json.dumps(card), as_csv([("name", "value", "score"), *rows])):
        assert outcomes(read(content).card, ratio=[1, 1.125, None], home=[None, 200, "z"]) == [6.25, 82, 12]


def pmml(*attributes, mining="", values="", more=""):
    """One characteristic, on the fields age and home. Its attributes give 1, 2, 3... points, on top of 100."""
    listed = (f'<Attribute partialScore="{at}">{each}</Attribute>' for at, each in enumerate(attributes, start=1))
    return f"""<?xml version="1.0"?><PMML xmlns="http://www.dmg.org/PMML-4_2" version="4.2"><Header/><DataDictionary>
        <DataField name="age" dataType="double" optype="continuous"/>
        <DataField name="home" dataType="string" optype="categorical">{values}</DataField></DataDictionary>
        <Scorecard functionName="regression" initialScore="100" useReasonCodes="true" baselineScore="2">
        <MiningSchema><MiningField name="age"/><MiningField name="home" {mining}/></MiningSchema>{more}
        <Characteristics>
        <Characteristic name="one" reasonCode="RC1">{"".join(listed)}</Characteristic></Characteristics>
        </Scorecard></PMML>"""


def simple(field, operator, value=""):
    return f'<SimplePredicate field="{field}" operator="{operator}" value="{value}"/>'


def compound(operator, *predicates):
    return f'<CompoundPredicate booleanOperator="{operator}">{"".join(predicates)}</CompoundPredicate>'


def among(operator, values):
    array = f'<Array type="string">{values}</Array>'
    return f'<SimpleSetPredicate field="home" booleanOperator="{operator}">{array}</SimpleSetPredicate>'


ANY, YOUNG, OWNS = "<True/>", simple("age", "lessOrEqual", 25), simple("home", "equal", "own")
AGES, HOMES = [-9, 25, 25.5, 26, 40, None], ["own", "with parents", "boat", None, "own", "own"]
PMML_CASES = [
    (pmml(simple("age", "equal", -9), YOUNG, simple("age", "lessThan", 40), ANY), [1, 2, 3, 3, 4, 4]),
    (pmml(YOUNG, simple("age", "equal", -9), simple("age", "greaterOrEqual", 26)), [1, 1, R, 3, 3, R]),
    (pmml(simple("age", "isMissing"), simple("age", "notEqual", 26)), [2, 2, 2, R, 2, 1]),
    (pmml(among("isIn", 'own "with parents"'), simple("home", "isNotMissing")), [1, 1, 2, R, 1, 1]),
    (pmml(among("isNotIn", "own")), [R, 1, 1, R, R, R]),
    (pmml(compound("and", YOUNG, OWNS), compound("or", YOUNG, OWNS), ANY), [1, 2, 3, 3, 2, 2]),
    (pmml(compound("surrogate", YOUNG, OWNS), compound("xor", YOUNG, OWNS), ANY), [1, 1, 3, 3, 2, 1]),
    (pmml(OWNS, ANY, mining='missingValueReplacement="own"'), [1, 2, 2, 1, 1, 1]),
    (pmml(OWNS, ANY, values='<Value value="own"/><Value value="boat"/>'), [1, R, 2, 2, 1, 1]),
]


@pytest.mark.parametrize(("document", "points"), PMML_CASES, ids=range(len(PMML_CASES)))
def test_the_first_attribute_that_holds_gives_the_points(read, document, points):
    card = read(document).card
    assert outcomes(card, age=AGES, home=HOMES) == [each if each == R else 100 + each for each in points]
    assert card.characteristics[0].wording == "RC1"


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (pmml(YOUNG, simple("age", "greaterThan", 30)), "Characteristic 'one', Attribute 2: age has a gap"),
        (pmml(ANY + '<ComplexPartialScore><FieldRef field="age"/></ComplexPartialScore>'), "ComplexPartialScore"),
        (pmml(simple("log_age", "lessThan", 3)), "'log_age', which is no DataField"),
        (pmml(simple("home", "lessThan", "m")), "'m' is no number"),
        (pmml(OWNS, mining='outliers="asExtremeValues"'), "outliers"),
        (pmml(OWNS, more='<Targets><Target rescaleFactor="2"/></Targets>'), "rescaleFactor"),
        (pmml(OWNS).replace("Scorecard", "TreeModel"), "it holds TreeModel"),
        (pmml(OWNS).replace("<PMML", '<!DOCTYPE PMML [<!ENTITY a "b">]><PMML'), "DOCTYPE"),
        (pmml(OWNS)[:-9], "not valid XML"),
    ],
    ids=range(9),
)
def test_what_a_card_cannot_hold_is_refused_by_name(read, document, message):
    with pytest.raises(SettingsError, match=message):
        read(document)


def test_a_decision_in_pmml_is_not_dropped_in_silence(read):
    output = '<Output><OutputField name="verdict" feature="decision"><Apply function="if"/></OutputField></Output>'
    assert any("verdict are not imported" in note for note in read(pmml(OWNS, more=output)).notes)
