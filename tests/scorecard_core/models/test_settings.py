import pandas as pd
import pytest

from scorecard_core import SettingsError
from scorecard_core.models import ModelsSettings

AREA = {"groups": {"area": {"clusters": ["rent", "minority"]}}}


def test_everything_is_off_until_named():
    assert not ModelsSettings().enabled and ModelsSettings().columns == ()
    assert len(ModelsSettings.parse({"benchmarks": True}).benchmarks.models) == 5
    assert ModelsSettings.parse({"time_to_event": {"default": None}}).enabled


def test_inferred_cards_compete_only_when_named():
    given = {**AREA, "multilevel": {"by_area": {"intercepts": ["area"]}}, "reject_inference": {"column": "decision"}}
    assert ModelsSettings.parse(given).competitors == ("card", "by_area")
    assert ModelsSettings.parse({**given, "compete": ["fuzzy"]}).competitors == ("fuzzy",)


def test_accepted_values_match_however_they_are_spelt():
    settings = ModelsSettings.parse({"reject_inference": {"column": "decision", "accepted": ["Approved", 1]}})
    decisions = pd.Series(["APPROVED ", "1.0", 1, "declined", None, 0], dtype=object)
    assert list(settings.is_accepted(decisions)) == [True, True, True, False, False, False]


@pytest.mark.parametrize(
    "given",
    [
        AREA,
        {"multilevel": {"m": {"variables": ["minority"]}}},
        {
            "groups": {"g": {"column": "a"}},
            "multilevel": {"m": {"intercepts": ["g"], "group_variables": {"g": ["minority"]}}},
        },
        {"reject_inference": {"column": "decision", "acceptance_only": ["minority"]}},
        {"benchmarks": {"interactions": [["rent", "minority"]]}},
        {"time_to_event": {"default": {"variables": ["minority"]}}},
    ],
)
def test_a_protected_attribute_enters_no_model_and_no_clustering(given):
    with pytest.raises(SettingsError, match="'minority' is a protected attribute"):
        ModelsSettings.parse(given).refuse_protected(["minority"])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({**AREA, "multilevel": {"m": {"intercepts": ["aera"]}}}, "Did you mean 'area'"),
        ({"groups": {"g": {"column": "a", "crossed": ["b"]}}}, "exactly one"),
        ({**AREA, "multilevel": {"m": {"slopes": {"area": ["debt"]}}}}, "under intercepts too"),
        ({"multilevel": {"m": {"method": "quadrature"}}}, "one random intercept"),
        ({"multilevel": {"m": {"variables": ["debt"]}}, "compete": ["m"]}, "cannot compete"),
        ({"benchmarks": True, "compete": ["forest"]}, "the cards here are: card"),
        ({"multilevel": {"forest": {}}}, "built-in"),
        ({"multilevel": {"../m": {}}}, "cannot name a model"),
        ({"multilevel": {"m": {"variables": ["ok"]}}, "reject_inference": {"column": "ok"}}, "only after the decision"),
        ({"time_to_event": {"cure": {"duration_column": "days"}}}, "together"),
        ({"time_to_event": {"cure": {"changing_effects": ["debt"]}}}, "not a covariate"),
    ],
)
def test_incoherent_settings_say_what_to_change(given, words):
    with pytest.raises(SettingsError, match=words):
        ModelsSettings.parse(given)
