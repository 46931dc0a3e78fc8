"""Two cards on different scales: which score of the new one stands for each score of the old."""

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Findings
from scorecard_core.loans import Loans
from scorecard_core.validation.scored import Scored

_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


def scale_map(old: Card, new: Card, people: Loans, whom: str) -> Findings:
    """``whom`` names the ``people``. The shares go by the score alone, before any rule."""
    before, after = Scored.of(old, people), Scored.of(new, people)
    scores = np.quantile(before.score, _SHARES, weights=before.weight, method="inverted_cdf")
    if not old.scaling.whole_points:
        scores = scores.round(0 if np.ptp(scores) >= 50 else 2)
    scores = np.unique([*scores, *([] if old.cutoff is None else [old.cutoff])])
    shares = np.array([before.mean(before.score >= score) for score in scores])
    places, steps = pd.factorize(after.score, sort=True)
    reaching = np.bincount(places, after.weight)[::-1].cumsum()[::-1] / after.weight.sum()
    digits, pds = 0 if new.scaling.whole_points else 2, old.pd_of(scores)
    table = pd.DataFrame(
        {
            "old_score": scores,
            "reaching_share": shares,
            "new_score_at_equal_share": np.round([steps[np.abs(reaching - each).argmin()] for each in shares], digits),
            "old_pd": pds,
            "new_score_at_equal_pd": new.scaling.score_of(pds.clip(1e-9, 1 - 1e-9)).round(digits),
            "note": np.where(scores == old.cutoff, "The champion's cut-off", ""),
        }
    )
    summary = (
        f"The odds double every {old.scaling.pdo:g} points on the champion's scale, and every {new.scaling.pdo:g} on "
        "the challenger's. For an old score, the table gives the new one that as many reach, and the new one with the "
        f"same PD. Neither is a forecast of one applicant's new score. The shares, before any rule, are of {whom}."
    )
    return Findings("The old scale and the new", summary, tables={"scale_map": table})
