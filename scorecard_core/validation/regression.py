"""The card read as a logistic regression: what each characteristic adds, and how far they overlap."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from scorecard_core.card import Card
from scorecard_core.errors import FitError
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting.inference import LogitFit, binned_inference
from scorecard_core.loans import Loans
from scorecard_core.validation.settings import ValidationSettings

TITLE = "Fit statistics"
MOST_LOANS = 1_000_000
"""The predictors are held as floats, so a larger book is thinned."""
_STATISTICS = ("log_likelihood", "aic", "bic", "mcfadden", "lr_chi2", "lr_p_value")


def regression_findings(
    card: Card, train: Loans, settings: ValidationSettings, holdout: Loans | None = None
) -> Findings:
    every = _one_in(card, train)
    try:
        fit = _logit(card, train)
    except FitError as error:
        failed = Check("Regression on the characteristics", "not_evaluated", str(error), id="regression")
        return Findings(TITLE, checks=(failed,))
    names, (later, earlier) = fit.correlations.columns, np.tril_indices(len(fit.correlations), k=-1)
    pairs = pd.DataFrame(
        {
            "characteristic": names[later],
            "other": names[earlier],
            "correlation": fit.correlations.to_numpy()[later, earlier],
        }
    )
    figures = {name: float(getattr(fit, name)) for name in _STATISTICS}
    # The logit has a parameter for each characteristic, but the card has one for each level of its points.
    free = 1 + sum(len(np.unique(own.points[own.counts > 0])[1:]) for own in (e.alone for e in card.characteristics))
    figures |= {"aic": 2 * free - 2 * fit.log_likelihood, "bic": free * np.log(fit.loans) - 2 * fit.log_likelihood}
    figures |= {"lr_p_value": float(chdtrc(max(free - 1, 1), max(fit.lr_chi2, 0))), "free_values": free}
    figures["adjusted_mcfadden"] = 1 - (fit.log_likelihood - free) / fit.null_log_likelihood
    tested = _on_holdout(card, holdout)
    on_woe = all(each.coefficient is not None or each.is_base for each in card.characteristics)
    tables = {"overall_fit": pd.DataFrame([figures])}
    if tested is not None:
        tables["coefficients_holdout"] = tested.drop(columns=["z", "vif"])
    tables |= {"coefficients": fit.terms.drop(columns="z"), "correlations": pairs}
    return Findings(
        TITLE,
        f"A logit of default on each characteristic's {'WoE' if on_woe else 'points, in units of log odds'}, over the "
        f"training loans{f' (one in {every} of them)' if every > 1 else ''}. "
        "Safer bins have higher values, so a sound coefficient is negative. Bins and characteristics "
        "were chosen on the same loans, so only the same logit on the holdout can test them. AIC, BIC and the "
        f"likelihood-ratio test count the card's {free} free values.",
        figures=figures,
        tables=tables,
        checks=(_signs(tested, settings.significance), _collinearity(fit.terms.iloc[1:], settings.max_vif)),
    )


def _one_in(card: Card, loans: Loans) -> int:
    tables = len(card.points.segments.names) if card.points.segments else 1
    return max(1, -(-len(loans) * tables // MOST_LOANS))


def _logit(card: Card, loans: Loans) -> LogitFit:
    every, bins = _one_in(card, loans), loans.bins(card.characteristics)
    codes = {each.name: own[::every] for each, own in zip(card.characteristics, bins, strict=True)}
    return binned_inference(card, codes, loans.bad[::every], loans.weight[::every])


def against_their_points(card: Card, holdout: Loans, level: float) -> list[str]:
    """The characteristics whose sign is wrong with the others held fixed. They share the one-sided ``level``."""
    terms = _on_holdout(card, holdout)
    return [] if terms is None else _wrong_signs(terms.iloc[1:], level)


def _wrong_signs(terms: pd.DataFrame, level: float) -> list[str]:
    return list(terms["term"][(terms["coefficient"] > 0) & (terms["p_value"] / 2 <= level / len(terms))])


def _on_holdout(card: Card, holdout: Loans | None) -> pd.DataFrame | None:
    if holdout is None or not len(holdout):
        return None
    try:
        return _logit(card, holdout).terms
    except FitError:
        return None


def _signs(terms: pd.DataFrame | None, significance: float) -> Check:
    check = partial(Check, "Signs", id="signs")
    if terms is None:
        return check("not_evaluated", "There are too few holdout loans to fit the logit on.")
    terms = terms.iloc[1:]
    against = ", ".join(_wrong_signs(terms, significance))
    if against:
        return check("warn", f"On the holdout, with the others held fixed, {against} runs against its points.")
    borne_out = int(((terms["coefficient"] < 0) & (terms["p_value"] / 2 <= significance)).sum())
    detail = f"On the holdout none runs clearly against its points, and {borne_out} of {len(terms)} clearly with them."
    return check("pass", detail)


def _collinearity(terms: pd.DataFrame, max_vif: float) -> Check:
    inflated = terms[terms["vif"] > max_vif]
    return Check(
        "Collinearity",
        "warn" if len(inflated) else "pass",
        f"The largest VIF is {terms['vif'].max():.2f}; the limit is {max_vif:g}"
        + (f", passed by {', '.join(inflated['term'])}." if len(inflated) else "."),
        float(terms["vif"].max()),
        max_vif,
        id="collinearity",
        gist=f"These characteristics largely repeat others: {', '.join(inflated['term'])}.",
    )
