"""What reject inference changed."""

import numpy as np
import pandas as pd

from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.models.arrays import Floats
from scorecard_core.models.rejects.applicants import Applicants
from scorecard_core.models.rejects.inference import RejectInference
from scorecard_core.models.rejects.probit import SelectionProbit
from scorecard_core.models.rejects.settings import InferenceSettings
from scorecard_core.models.wording import p_text, per_readable_unit

_BANDS = 10


def reject_findings(inference: RejectInference, every: Applicants, settings: InferenceSettings, title: str) -> Findings:
    before, after = inference.accepts_only.points.total(every.X), inference.card.points.total(every.X)
    loans = pd.DataFrame(
        {
            "accepts_only_pd": inference.accepts_only.pd_of(before),
            "all_applicants_pd": inference.card.pd_of(after),
            "score_shift": after - before,
        }
    )
    accepted, weight = every.accepted, every.weight
    shift = _means(loans, weight, {"Accepted": accepted, "Rejected": ~accepted, "All applicants": accepted | True})
    cuts = np.unique(np.quantile(before, np.arange(_BANDS) / _BANDS, weights=weight, method="inverted_cdf"))
    bands = np.searchsorted(cuts, before, side="right") - 1
    by_band = _means(
        loans.assign(rejected_share=~accepted, accepts_only_score=before),
        weight,
        {f"from {cut:.0f}": bands == place for place, cut in enumerate(cuts)},
    )
    figures = {
        "acceptance_rate": float(np.average(accepted, weights=weight)),
        "accepted_bad_rate": float(np.average(every.bad[accepted], weights=weight[accepted])),
        "inferred_reject_bad_rate": inference.reject_bad_rate,
        "mean_score_shift": float(shift["score_shift"].iloc[-1]),
        "swapped_share": _swapped(before, after, accepted, weight),
    }
    summary = (
        f"{_how(inference, settings)} The rejects are inferred to go bad at {inference.reject_bad_rate:.1%}, against "
        f"{figures['accepted_bad_rate']:.1%} observed among the accepted. Against the accepts-only card, the mean "
        f"score of all applicants moves by {figures['mean_score_shift']:+.1f} points, and at the same approval rate "
        f"{figures['swapped_share']:.1%} of them get the other decision. The holdout has only accepted loans, so it "
        "cannot confirm what is inferred about rejects."
    )
    tables = {
        "Shift against the accepts-only card": shift,
        "shift_by_score": by_band.rename(columns={"population": "band"}),
        "characteristics": _characteristics(inference),
    }
    chart = Chart(
        "Mean PD of all applicants under each card",
        "line",
        "shift_by_score",
        "accepts_only_score",
        ("accepts_only_pd", "all_applicants_pd"),
        x_label="Score on the accepts-only card",
        y_label="PD",
        percent=True,
    )
    checks: tuple[Check, ...] = (_plausible(inference.reject_bad_rate, figures["accepted_bad_rate"]),)
    if probit := inference.probit:
        figures |= {"rho": probit.rho, "rho_p_value": probit.rho_test.p_value, "log_likelihood": probit.log_likelihood}
        default = probit.default.assign(accepts_only=probit.accepts_only["estimate"])
        tables |= {
            "default_equation": per_readable_unit(default),
            "acceptance_equation": per_readable_unit(probit.acceptance),
        }
        checks += _probit_checks(probit, settings)
    return Findings(title, summary, figures, tables, checks, (chart,))


def _how(inference: RejectInference, settings: InferenceSettings) -> str:
    if inference.probit:
        return (
            "Each reject counts as part bad and part good, by its PD in a joint model of acceptance and default "
            f"(rho = {inference.probit.rho:.3f})."
        )
    if inference.method == "fuzzy":
        return f"Each reject counts as part bad and part good, at {settings.fuzzy_odds:g} times the accepts-only odds."
    return (
        f"Rejects are labelled bad at {settings.parcelling_odds:g} times the odds of the accepts in their score band."
    )


def _plausible(rejects: float, accepts: float) -> Check:
    if rejects > accepts:
        return Check(
            "Rejects are riskier", "pass", f"{rejects:.1%} inferred, against {accepts:.1%} among the accepted."
        )
    detail = (
        f"Only {rejects:.1%} are inferred to go bad, against {accepts:.1%} among the accepted. Either the lender "
        "turned away its safer applicants, or the method's assumptions do not hold. Test its card before use."
    )
    return Check("Rejects seem no riskier", "warn", detail)


def _probit_checks(probit: SelectionProbit, settings: InferenceSettings) -> tuple[Check, ...]:
    test, (low, high) = probit.rho_test, probit.rho_interval
    biased = test.p_value < 0.05
    meaning = "There is no sign that the accepts-only model is biased."
    if biased:
        meaning = f"Rejects are {'safer' if probit.rho > 0 else 'riskier'} than accepted loans that look the same."
    rho = (
        f"rho = {probit.rho:.3f} (95% interval {low:.3f} to {high:.3f}); likelihood ratio against rho = 0 is "
        f"{test.statistic:.1f}, {p_text(test.p_value)}. {meaning}"
    )
    alone = probit.acceptance[~probit.acceptance["term"].isin(probit.default["term"])]
    identified = bool(settings.acceptance_only) and bool((alone["p_value"] < 0.05).any())
    rests = (
        f"It assumes that {', '.join(settings.acceptance_only)} moved the decision but not default."
        if identified
        else "No column under acceptance_only clearly moves the decision, so rho rests on normality alone."
    )
    return (
        Check("Selection bias", "warn" if biased else "pass", rho),
        Check("Identification of rho", "pass" if identified else "warn", rests),
    )


def _means(loans: pd.DataFrame, weight: Floats, populations: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = [
        (name, round(weight[mask].sum()), *np.average(loans[mask].to_numpy(dtype=float), axis=0, weights=weight[mask]))
        for name, mask in populations.items()
    ]
    return pd.DataFrame(rows, columns=["population", "applicants", *loans.columns])


def _swapped(before: Floats, after: Floats, accepted: np.ndarray, weight: Floats) -> float:
    """The share whose decision differs when each card approves as many as the lender did. The other breaks ties."""
    approved = []
    for own, other in ((before, after), (after, before)):
        order = np.lexsort((-other, -own))
        yes = np.empty(len(own), dtype=bool)
        yes[order] = np.cumsum(weight[order]) <= weight[accepted].sum()
        approved.append(yes)
    return float(np.average(approved[0] != approved[1], weights=weight))


def _characteristics(inference: RejectInference) -> pd.DataFrame:
    """Each characteristic's strength in both cards; empty where a card does not use it."""
    sides = [
        pd.DataFrame(
            {f"{side}_iv": each.iv, f"{side}_points_range": np.ptp(each.points), "characteristic": each.name}
            for each in card.characteristics
        )
        for side, card in (("accepts_only", inference.accepts_only), ("all_applicants", inference.card))
    ]
    table = sides[0].merge(sides[1], on="characteristic", how="outer")
    order = [
        "characteristic",
        "accepts_only_iv",
        "all_applicants_iv",
        "accepts_only_points_range",
        "all_applicants_points_range",
    ]
    return table[order].sort_values("all_applicants_iv", ascending=False, ignore_index=True)
