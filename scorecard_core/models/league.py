"""One league table: every model against the card, on the same loans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core import metrics
from scorecard_core.findings import Chart, Findings
from scorecard_core.loans import Loans
from scorecard_core.models.newton import Floats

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


def league_table(entries: Sequence[Entry], train: Loans, holdout: Loans) -> Findings:
    """The first entry is the card that all others are tested against."""
    if min(holdout.bads, len(holdout) - holdout.bads) < 2:
        return Findings("League table", "The holdout has too few bads or goods to compare models on.")
    table = pd.DataFrame([_row(entry, entries[0], train, holdout) for entry in entries])
    table = table.sort_values("holdout_gini", ascending=False, kind="stable", ignore_index=True)
    intervals = table[["model", "holdout_gini", "low", "high"]]
    rivals = table[table["model"] != entries[0].name]
    plotted = [entries[0].name, *rivals["model"].head(_PLOTTED_MODELS - 1)]
    by_name = {entry.name: entry for entry in entries}
    tables = {
        "league": table[
            ["model", "points_card", "holdout_gini", "gain_over_card", "p_value", "train_gini", "overfit_gap"]
        ],
        "accuracy_on_the_holdout": table[["model", "auc", "ks", "brier", "log_score", "spherical"]],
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
    summary, figures = _price_of_points(table, entries[0].name, holdout)
    return Findings("League table", summary, figures, tables, charts=(whiskers, *performance))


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


def _price_of_points(table: pd.DataFrame, name: str, holdout: Loans) -> tuple[str, dict[str, float]]:
    own = float(table.loc[table["model"] == name, "holdout_gini"].iloc[0])
    summary = (
        f"All models are judged on the same {len(holdout):,} holdout loans, {holdout.bads:,} of them bad. "
        f"The ordinary card has a Gini of {own:.3f}; each p-value is DeLong's paired test against it."
    )
    others = table[table["points_card"] == "no"]
    if others.empty:
        return summary, {"card_gini": own}
    best = others.iloc[0]
    lead = f"the best model that is not a points card, {best['model']}, reaches {best['holdout_gini']:.3f}"
    cost = (
        f"The points table costs {best['gain_over_card']:.3f} of Gini"
        if best["gain_over_card"] > 0
        else "The points table costs nothing here"
    )
    doubt = "more than chance" if best["p_value"] < 0.05 else "within chance"
    summary += (
        f" {cost}: {lead}, a difference {doubt} (p = {best['p_value']:.2g}). "
        "A model that is not a points card is compared, but cannot be promoted."
    )
    return summary, {
        "card_gini": own,
        "best_other_gini": best["holdout_gini"],
        "cost_of_points": best["gain_over_card"],
    }
