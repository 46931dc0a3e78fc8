"""Young vintages against the age curve: trouble shows here months before their windows end."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from scorecard_core.findings import Chart, Findings
from scorecard_core.metrics import calibration_test
from scorecard_core.monitoring.history import History
from scorecard_core.monitoring.lights import Light, chance_note, colour_of
from scorecard_core.monitoring.settings import MonitoringSettings
from scorecard_core.outcomes.young_loans import FEWEST_BADS_FOR_A_CURVE, share_come_by

TITLE = "Early arrears"


def early_arrears(history: History, facts: pd.DataFrame, settings: MonitoringSettings) -> tuple[Light, Findings] | None:
    """None unless events have dates. A young loan's expected risk is its PD x the share of bads come by its age."""
    if "duration" not in facts:
        return None
    loans, (duration, event) = history.loans, (facts[name].to_numpy(dtype=float) for name in ("duration", "event"))
    counted = (history.period < len(history.months)) & ~np.isnan(duration)
    young, bads = counted & (facts["status"] == "immature").to_numpy(), counted & (loans.bad == 1)
    if not young.any() or bads.sum() < FEWEST_BADS_FOR_A_CURVE:
        return None
    period, went_bad, weight = history.period[young], event[young], loans.weight[young]
    age = pd.Series(duration[young]).groupby(period).transform("max").to_numpy(dtype=int)
    expected = loans.pds[young] * share_come_by(duration, loans.weight, bads, age)

    rows = pd.DataFrame({"age": age, "loans": 1, "bads": went_bad, "weight": weight})
    rows = rows.assign(bad_rate=weight * went_bad, expected_rate=weight * expected).groupby(period)
    table = rows.sum().assign(age=rows["age"].max())
    table[["bad_rate", "expected_rate"]] = table[["bad_rate", "expected_rate"]].div(table.pop("weight"), axis=0)
    table.insert(0, "month", [history.months[place] for place in table.index])

    # Trouble begins with some vintage and goes on, so each run of the newest vintages is tried, sharing the level.
    tests = {
        first: calibration_test(went_bad[among], expected[among], weight[among], training_bads=bads.sum())
        for first in table.index
        if went_bad[among := period >= first].sum() + expected[among].sum() >= 2 * settings.min_bads
        and expected[among].sum() >= 1
    }
    if tests:
        first, test = max(tests.items(), key=lambda each: each[1].z)
        excess, p_value = test.ratio - 1, min(float(ndtr(-test.z)) * len(tests), 1)
        colour = colour_of(excess, p_value, settings.calibration, settings.significance)
        detail = (
            f"Of the young loans made since {history.months[first]}, {test.observed:.2%} have gone bad, against "
            f"{test.predicted:.2%} expected at their age.{chance_note(colour, excess, settings.calibration)}"
        )
        gist = f"The young loans made since {history.months[first]} are going bad faster than expected."
        light = Light(
            TITLE, colour, detail, excess, p_value, settings.calibration, advisory=True, id="early_arrears", gist=gist
        )
    else:
        light = Light(
            TITLE, "too_few_loans", "Too few young loans could have gone bad yet.", advisory=True, id="early_arrears"
        )
    chart = Chart(
        "Bad so far, by vintage", "bar", "young_vintages", "month", ("bad_rate", "expected_rate"), percent=True
    )
    return light, Findings(
        TITLE,
        "Loans whose window has not ended. The expected rate is their PD times the share of mature bads that had come "
        "by the same age, in months. Defaults that are reported late make the newest look better than they are.",
        tables={"young_vintages": table.reset_index(drop=True)},
        charts=(chart,) if table[["bad_rate", "expected_rate"]].any(axis=None) else (),
    ).on(replace(history.basis("champion", "Young loans", young, outcomes=True), bads=int(went_bad.sum())))
