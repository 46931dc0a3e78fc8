"""Are the PDs right? Overall, by score band, and by grade of the master scale."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scorecard_core import metrics
from scorecard_core.findings import Chart, Check, Findings, Status
from scorecard_core.validation.discrimination import HOLDOUT, TRAINING, sample_figures
from scorecard_core.validation.level import level_test
from scorecard_core.validation.scored import Scored, band_labels, range_labels, stacked
from scorecard_core.validation.settings import ValidationSettings


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def status_of(p_value: float, significance: float) -> Status:
    return "not_evaluated" if np.isnan(p_value) else "warn" if p_value <= significance else "pass"


def calibration_findings(samples: Mapping[str, Scored], settings: ValidationSettings) -> Findings:
    accuracy = pd.DataFrame([{"sample": name, **_accuracy(loans, name == TRAINING)} for name, loans in samples.items()])
    labels = band_labels(samples[TRAINING].card)
    shown = ["mean_pd", "bad_rate", "bad_rate_low", "bad_rate_high"]
    bands = {
        name: loans.outcomes_by(loans.bands, len(labels), settings.confidence)[shown].assign(score_band=labels)
        for name, loans in samples.items()
    }
    ends = [0.0, max(table["mean_pd"].max() for table in bands.values())]
    bands["Perfect"] = pd.DataFrame({"mean_pd": ends, "bad_rate": ends})
    return Findings(
        "Calibration",
        "The mean PD should be the observed bad rate, overall and in each score band. A lower Brier score is better, "
        "and higher logarithmic and spherical scores. A small Hosmer-Lemeshow p says that the PDs miss somewhere; on "
        "very many loans it also finds misses too small to matter.",
        figures=sample_figures(accuracy, ("observed_to_predicted", "brier", "log_score", "spherical")),
        tables={"accuracy": accuracy, "calibration_by_band": stacked("sample", bands)},
        checks=_calibration_checks(samples, accuracy.iloc[-1], settings.significance),
        charts=(
            Chart(
                "Calibration by score band",
                "scatter",
                "calibration_by_band",
                "mean_pd",
                ("bad_rate",),
                "sample",
                low="bad_rate_low",
                high="bad_rate_high",
                x_label="Predicted PD",
                y_label="Observed bad rate",
                percent=True,
            ),
            Chart(
                "Bad rate by score band",
                "bar",
                "calibration_by_band",
                "score_band",
                ("bad_rate",),
                "sample",
                percent=True,
            ),
        ),
    )


def _accuracy(loans: Scored, fitted: bool) -> dict[str, float]:
    given = loans.bad, loans.pds, loans.weight
    level, fit = metrics.calibration_test(*given), metrics.hosmer_lemeshow(*given, fitted=fitted)
    return {
        "mean_pd": level.predicted,
        "bad_rate": level.observed,
        "observed_to_predicted": level.ratio,
        "brier": metrics.brier(*given),
        "log_score": metrics.log_score(*given),
        "spherical": metrics.spherical(*given),
        "hosmer_lemeshow": fit.statistic,
        "df": fit.degrees_of_freedom,
        "p_value": fit.p_value,
    }


def _calibration_checks(samples: Mapping[str, Scored], holdout: pd.Series, significance: float) -> tuple[Check, ...]:
    if HOLDOUT not in samples:
        return (Check("Level of the PD", "not_evaluated", "There is no holdout.", id="level_of_the_pd"),)
    level = level_test(samples[HOLDOUT], samples[TRAINING].bads)
    return (
        Check(
            "Level of the PD",
            status_of(level.p_value, significance),
            f"{level.observed:.2%} of the holdout went bad; the card predicted {level.predicted:.2%} "
            f"({p_text(level.p_value)}).",
            level.p_value,
            significance,
            id="level_of_the_pd",
            gist=f"{'More' if level.ratio > 1 else 'Fewer'} of the holdout loans went bad than predicted.",
        ),
        Check(
            "Hosmer-Lemeshow test",
            status_of(holdout["p_value"], significance),
            f"On the holdout the statistic is {holdout['hosmer_lemeshow']:.1f} with {holdout['df']} degrees of "
            f"freedom ({p_text(holdout['p_value'])}).",
            float(holdout["p_value"]),
            significance,
            id="hosmer_lemeshow_test",
            gist="In some score bands the predicted bad rate misses the observed one, beyond chance.",
        ),
    )


def grade_findings(samples: Mapping[str, Scored], settings: ValidationSettings) -> Findings:
    scales = {name: _master_scale(loans, settings.confidence) for name, loans in samples.items()}
    judged = list(samples)[-1]
    index = metrics.herfindahl_index(scales[judged]["loans"])
    return Findings(
        "Master scale",
        "Jeffreys' test asks of each grade whether its PD is too low: a small p says so. The concentration index is 0 "
        "when grades hold equal shares and 1 when one holds all.",
        figures={"grades": len(scales[judged]), "concentration_index": index},
        tables={
            **{f"grades_{name.lower()}": scales[name] for name in reversed(scales)},
            "grade_shares": stacked("sample", {name: scale[["grade", "share"]] for name, scale in scales.items()}),
        },
        checks=_grade_checks(scales, settings.significance),
        charts=(
            Chart("Loans by grade", "bar", "grade_shares", "grade", ("share",), "sample", percent=True),
            Chart(
                f"Bad rate and PD by grade, {judged.lower()}",
                "scatter",
                f"grades_{judged.lower()}",
                "grade",
                ("bad_rate", "mean_pd"),
                low="bad_rate_low",
                high="bad_rate_high",
                percent=True,
            ),
        ),
    )


def _master_scale(loans: Scored, confidence: float) -> pd.DataFrame:
    card = loans.card
    cuts = tuple(grade.low for grade in reversed(card.grades) if grade.low is not None)
    table = loans.outcomes_by(card.grade_codes(loans.score), len(card.grades), confidence)
    names = {
        "grade": [each.name for each in card.grades],
        "scores": range_labels(cuts, card.scaling.whole_points)[::-1],
    }
    return pd.DataFrame({**names, **table})


def _grade_checks(scales: Mapping[str, pd.DataFrame], significance: float) -> tuple[Check, ...]:
    if HOLDOUT not in scales:
        return (Check("Jeffreys test", "not_evaluated", "There is no holdout.", id="jeffreys_test"),)
    before, now = scales[TRAINING], scales[HOLDOUT]
    limit = significance / now["jeffreys_p"].count()  # shared among the grades, so that more grades do not warn more
    too_low, least = now["grade"][now["jeffreys_p"] <= limit], float(now["jeffreys_p"].min())
    crowding = metrics.concentration_test(before["loans"], now["loans"])
    indices = [metrics.herfindahl_index(scale["loans"]) for scale in (before, now)]
    return (
        Check(
            "Jeffreys test",
            status_of(least, limit),
            (f"The PD is too low in grade {', '.join(too_low)}" if len(too_low) else "No grade's PD is too low")
            + f" in the holdout (limit: p = {limit:.2g} per grade).",
            least,
            limit,
            id="jeffreys_test",
            gist=f"It predicts too few bads in grade {', '.join(too_low)}.",
        ),
        Check(
            "Concentration",
            status_of(crowding, significance),
            f"The index goes from {indices[0]:.3f} in training to {indices[1]:.3f} in the holdout "
            f"({p_text(crowding)}).",
            crowding,
            significance,
            id="concentration",
            gist="The newer loans crowd into fewer grades than the older ones.",
        ),
    )
