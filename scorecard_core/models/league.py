"""One league table: every model against the card, on the same loans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core import metrics
from scorecard_core.findings import Chart, Findings
from scorecard_core.loans import Loans
from scorecard_core.models.arrays import Floats
from scorecard_core.models.errors_by_model import break_even, classification_curve, confusion_matrices, roc_curves
from scorecard_core.models.wording import p_text
from scorecard_core.validation import CutoffSettings, ValidationSettings

_RISKIEST = np.arange(2, 101, 2) / 100
_PLOTTED_MODELS = 7


@dataclass(frozen=True, eq=False)
class Entry:
    """A model's PDs for the training and the holdout loans."""

    name: str
    is_card: bool
    train: Floats
    holdout: Floats

    @classmethod
    def of(
        cls, name: str, predict: Callable[[pd.DataFrame], Floats], train: Loans, holdout: Loans, is_card: bool = False
    ) -> "Entry":
        return cls(name, is_card, predict(train.columns), predict(holdout.columns) if len(holdout) else np.empty(0))

    def figures(self, train: Loans, holdout: Loans) -> dict[str, float]:
        fitted, held = (
            metrics.gini(loans.bad, pds, loans.weight) for loans, pds in ((train, self.train), (holdout, self.holdout))
        )
        return {"train_gini": fitted, "holdout_gini": held, "overfit_gap": fitted - held}


def league_table(
    entries: Sequence[Entry],
    train: Loans,
    holdout: Loans,
    challenger: str,
    validation: ValidationSettings | None = None,
    cutoff: CutoffSettings | None = None,
) -> Findings:
    """The first entry is the card that all others are tested against; the cost of points is the challenger's."""
    if min(holdout.bads, len(holdout) - holdout.bads) < 2:
        return Findings("League table", "The holdout has too few bads or goods to compare models on.")
    table = pd.DataFrame([_row(entry, entries[0], train, holdout) for entry in entries])
    table = table.sort_values("holdout_gini", ascending=False, kind="stable", ignore_index=True)
    intervals = table[["model", "holdout_gini", "low", "high"]]
    rivals = table[table["model"] != entries[0].name]
    plotted = [entries[0].name, *rivals["model"].head(_PLOTTED_MODELS - 1)]
    by_name = {entry.name: entry for entry in entries}
    (low, high), costs = (validation or ValidationSettings()).partial_auc, cutoff or CutoffSettings()
    pds = {name: by_name[name].holdout for name in table["model"]}
    table["partial_auc"] = [
        metrics.partial_auc(holdout.bad, each, holdout.weight, low=low, high=high) for each in pds.values()
    ]
    curves = (
        roc_curves({name: pds[name] for name in plotted}, holdout),
        classification_curve(entries[0].holdout, holdout),
    )
    tables = {
        "league": table[
            ["model", "points_card", "holdout_gini", "gain_over_card", "p_value", "train_gini", "overfit_gap"]
        ],
        "holdout_accuracy": table[["model", "auc", "partial_auc", "ks", "brier", "log_score", "spherical"]],
        "confusion_matrices": confusion_matrices(pds, holdout, costs),
        **{chart.table: curve for curve, chart in curves},
        "gini_intervals": intervals,
        "performance_holdout": pd.concat(_performance(n, by_name[n].holdout, holdout) for n in plotted),
        "performance_training": pd.concat(_performance(n, by_name[n].train, train) for n in plotted),
    }
    whiskers = Chart(
        "Holdout Gini, with 95% interval",
        "interval",
        "gini_intervals",
        "model",
        ("holdout_gini",),
        low="low",
        high="high",
        y_label="Gini",
    )
    performance = (
        Chart(
            f"Bad rate among the riskiest loans: {side}",
            "line",
            f"performance_{side}",
            "riskiest_percent",
            ("bad_rate",),
            by="model",
            x_label="Riskiest loans by the model, %",
            y_label="Bad rate",
            percent=True,
        )
        for side in ("holdout", "training")
    )
    summary, figures = _price_of_points(table, by_name, challenger, holdout)
    summary += (
        f" The partial AUC covers {low:.0%} to {high:.0%} of goods declined. In the confusion matrices a PD of "
        f"{break_even(costs):.1%} or more is declined, which is best if an accepted bad costs "
        f"{costs.cost_of_accepted_bad:g} and a declined good {costs.cost_of_declined_good:g}."
    )
    charts = (*(chart for _, chart in curves), *performance, whiskers)
    return Findings("League table", summary, figures, tables, charts=charts)


def _row(entry: Entry, card: Entry, train: Loans, holdout: Loans) -> dict[str, object]:
    loans = (holdout.bad, entry.holdout, holdout.weight)
    interval = metrics.gini_interval(*loans)
    test = metrics.paired_delong(holdout.bad, entry.holdout, card.holdout, holdout.weight)
    return {
        "model": entry.name,
        "points_card": "yes" if entry.is_card else "no",
        **entry.figures(train, holdout),
        "low": interval.low,
        "high": interval.high,
        "gain_over_card": np.nan if entry is card else test.difference,
        "p_value": np.nan if entry is card else test.p_value,
        "auc": interval.auc,
        "ks": metrics.ks(*loans),
        "brier": metrics.brier(*loans),
        "log_score": metrics.log_score(*loans),
        "spherical": metrics.spherical(*loans),
    }


def _performance(name: str, pds: Floats, loans: Loans) -> pd.DataFrame:
    """The bad rate among the riskiest 2%, 4% ... of the loans. Tied loans share their bads evenly."""
    share_of_loans, share_of_bads = metrics.Ranking.of(loans.bad, pds, loans.weight).lorenz()
    rate = np.interp(_RISKIEST, share_of_loans, share_of_bads) / _RISKIEST * np.average(loans.bad, weights=loans.weight)
    return pd.DataFrame({"model": name, "riskiest_percent": np.round(100 * _RISKIEST).astype(int), "bad_rate": rate})


def _price_of_points(
    table: pd.DataFrame, entries: dict[str, Entry], challenger: str, holdout: Loans
) -> tuple[str, dict[str, float]]:
    ginis = table.set_index("model")["holdout_gini"]
    ordinary = ginis[next(iter(entries))]
    summary = (
        f"All models are judged on the same {len(holdout):,} holdout loans, {holdout.bads:,} of them bad. "
        f"The ordinary card has a Gini of {ordinary:.3f}; each p-value in the table is DeLong's paired test against it."
    )
    if challenger != next(iter(entries)):
        summary += f" The challenger, {challenger}, has {ginis[challenger]:.3f}."
    best = next((name for name in table["model"] if not entries[name].is_card), None)
    if best is None:
        return summary, {"card_gini": ordinary}
    test = metrics.paired_delong(holdout.bad, entries[best].holdout, entries[challenger].holdout, holdout.weight)
    cost = f"{test.difference:.3f} of Gini" if test.difference > 0 else "nothing here"
    summary += (
        f" The points table costs {cost}: the best model that is not a points card, {best}, reaches {test.gini_a:.3f}. "
        f"That gap is {'larger than' if test.p_value < 0.05 else 'within'} chance ({p_text(test.p_value)}). "
        "A model that is not a points card is compared, but cannot be promoted."
    )
    return summary, {"card_gini": ordinary, "best_other_gini": test.gini_a, "cost_of_points": test.difference}
