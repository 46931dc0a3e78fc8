"""The errors that each model of the league makes on the holdout: ROC curves, confusion matrices and their cost."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scorecard_core.findings import Chart
from scorecard_core.loans import Loans
from scorecard_core.metrics import Ranking
from scorecard_core.metrics.classification import Classification
from scorecard_core.models.arrays import Floats
from scorecard_core.models.estimates import Z_95
from scorecard_core.validation import CutoffSettings

_GOODS_DECLINED = np.linspace(0, 1, 101)
_SLOPE_OVER = 0.05


def classified(pds: Floats, loans: Loans, limits: Floats) -> Classification:
    """When a PD at or above each limit is declined."""
    ranking = Ranking.of(loans.bad, pds, loans.weight)
    declined = np.searchsorted(-ranking.risks, -limits, side="right")
    goods, bads = (np.append(0, np.cumsum(each)) for each in (ranking.goods, ranking.bads))
    return Classification.of(
        tn=goods[-1] - goods[declined], fp=goods[declined], fn=bads[-1] - bads[declined], tp=bads[declined]
    )


def break_even(costs: CutoffSettings) -> float:
    return costs.cost_of_declined_good / (costs.cost_of_declined_good + costs.cost_of_accepted_bad)


def confusion_matrices(models: Mapping[str, Floats], loans: Loans, costs: CutoffSettings) -> pd.DataFrame:
    rows = []
    for name, pds in models.items():
        table = classified(pds, loans, np.array([break_even(costs)]))
        cost = costs.cost_of_accepted_bad * table.bads_accepted + costs.cost_of_declined_good * table.goods_declined
        rows.append(pd.DataFrame({"model": name, **vars(table), "cost_per_loan": cost / table.total}))
    return pd.concat(rows, ignore_index=True)


def roc_curves(models: Mapping[str, Floats], loans: Loans) -> tuple[pd.DataFrame, Chart]:
    """The first model's curve has a pointwise 95% band, for the chance in both its goods and its bads."""
    curves = []
    for name, pds in models.items():
        roc = Ranking.of(loans.bad, pds, loans.weight).roc()
        found = np.interp(_GOODS_DECLINED, *roc)
        curves.append(pd.DataFrame({"model": name, "goods_share": _GOODS_DECLINED, "bads_share": found}))
        if len(curves) == 1:
            left, right = (np.clip(_GOODS_DECLINED + way * _SLOPE_OVER, 0, 1) for way in (-1, 1))
            slope = (np.interp(right, *roc) - np.interp(left, *roc)) / (right - left)
            goods, bads = (own.sum() ** 2 / (own @ own) for own in (loans.weight[loans.bad == n] for n in (0, 1)))
            error = np.sqrt(found * (1 - found) / bads + slope**2 * _GOODS_DECLINED * (1 - _GOODS_DECLINED) / goods)
            curves[0] = curves[0].assign(low=(found - Z_95 * error).clip(0), high=(found + Z_95 * error).clip(max=1))
    curves.append(pd.DataFrame({"model": "Chance", "goods_share": [0.0, 1.0], "bads_share": [0.0, 1.0]}))
    title, ends = "ROC curves, with the card's 95% band", ("low", "high", "Goods declined", "Bads declined")
    chart = Chart(title, "line", "roc_curves", "goods_share", ("bads_share",), "model", *ends, percent=True)
    return pd.concat(curves, ignore_index=True), chart


def classification_curve(pds: Floats, loans: Loans) -> tuple[pd.DataFrame, Chart]:
    limits = np.unique(np.quantile(pds, np.linspace(0, 0.995, 100)))
    table, measures = classified(pds, loans, limits), ("sensitivity", "specificity", "kappa")
    curve = pd.DataFrame({"declined_from_pd": limits, **{name: getattr(table, name) for name in measures}})
    title = "The card's sensitivity, specificity and kappa"
    return curve, Chart(title, "line", "classification_curve", "declined_from_pd", measures)
