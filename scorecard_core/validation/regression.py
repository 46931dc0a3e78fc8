"""The card read as a logistic regression: what each characteristic adds, and how far they overlap."""

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import FitError
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting import card_inference
from scorecard_core.loans import Loans
from scorecard_core.validation.settings import ValidationSettings

TITLE = "Fit statistics"
MOST_LOANS = 2_000_000
"""The logit holds several copies of its predictors, so a larger book is thinned."""
_STATISTICS = ("log_likelihood", "aic", "bic", "mcfadden", "lr_chi2", "lr_p_value")


def regression_findings(card: Card, train: Loans, settings: ValidationSettings) -> Findings:
    every = max(1, -(-len(train) // MOST_LOANS))
    try:
        fit = card_inference(card, train.columns.iloc[::every], train.bad[::every], train.weight[::every])
    except FitError as error:
        return Findings(TITLE, checks=(Check("Regression on the characteristics", "not_evaluated", str(error)),))
    names, (later, earlier) = fit.correlations.columns, np.tril_indices(len(fit.correlations), k=-1)
    pairs = pd.DataFrame(
        {
            "characteristic": names[later],
            "other": names[earlier],
            "correlation": fit.correlations.to_numpy()[later, earlier],
        }
    )
    figures = {name: float(getattr(fit, name)) for name in _STATISTICS}
    on_woe = all(each.coefficient is not None for each in card.characteristics)
    return Findings(
        TITLE,
        f"A logit of default on each characteristic's {'WoE' if on_woe else 'points, in units of log odds'}, over the "
        f"training loans{f' (one in {every} of them)' if every > 1 else ''}. "
        "Safer bins have higher values, so a sound coefficient is negative. Bins and characteristics "
        "were chosen on the same loans, which makes these p-values look better than they are.",
        figures=figures,
        tables={
            "overall_fit": pd.DataFrame([figures]),
            "coefficients": fit.terms.drop(columns="z"),
            "correlations": pairs,
        },
        checks=_checks(fit.terms.iloc[1:], settings.max_vif),
    )


def _checks(terms: pd.DataFrame, max_vif: float) -> tuple[Check, ...]:
    against, inflated = ", ".join(terms["term"][terms["coefficient"] > 0]), terms[terms["vif"] > max_vif]
    return (
        Check(
            "Signs",
            "warn" if against else "pass",
            f"With the others held fixed, {against} runs against its points."
            if against
            else "With the others held fixed, every characteristic runs the way its points say.",
        ),
        Check(
            "Collinearity",
            "warn" if len(inflated) else "pass",
            f"The largest VIF is {terms['vif'].max():.2f}; the limit is {max_vif:g}"
            + (f", passed by {', '.join(inflated['term'])}." if len(inflated) else "."),
            float(terms["vif"].max()),
            max_vif,
        ),
    )
