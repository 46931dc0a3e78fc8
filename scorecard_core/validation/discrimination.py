"""Does the card rank? Gini, KS, curves and gains, on training loans and holdout side by side."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.metrics import GiniInterval
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.validation.scored import Scored, band_labels, stacked
from scorecard_core.validation.settings import ValidationSettings

TRAINING, HOLDOUT = "Training", "Holdout"
CURVE_POINTS = 120
FIGURE_PREFIXES = {TRAINING: "train", HOLDOUT: "holdout"}


def discrimination_findings(
    samples: Mapping[str, Scored], settings: ValidationSettings, selected: bool = False
) -> Findings:
    """``selected`` says that a card chose holdout loans, which are then more alike than the training loans."""
    narrowed = min(samples[HOLDOUT].implied_gini() / max(samples[TRAINING].implied_gini(), 1e-9), 1) if selected else 1
    ginis = {name: loans.gini(settings.confidence) for name, loans in samples.items()}
    power = pd.DataFrame([{"sample": name, **_power(samples[name], ginis[name], settings)} for name in samples])
    roc = curve_table({name: loans.ranking.roc() for name, loans in samples.items()}, "goods_share")
    lorenz = curve_table({name: loans.ranking.lorenz() for name, loans in samples.items()}, "loans_share")
    gains = {f"gains_{name.lower()}": _gains(samples[name]) for name in reversed(list(samples))}
    low, high = settings.partial_auc
    return Findings(
        "Ranking power",
        f"Gini is 2 × AUC - 1: 0 for chance, 1 for a perfect ranking. Intervals are DeLong's, at "
        f"{settings.confidence:.0%}. The partial AUC covers {low:.0%} to {high:.0%} of goods declined; its best "
        f"possible value is {high - low:.2g}.",
        figures=sample_figures(power, ("gini", "gini_low", "gini_high", "auc", "ks", "partial_auc")),
        tables={"ranking_power": power, **gains, "roc_curve": roc, "lorenz_curve": lorenz},
        checks=_checks(ginis[TRAINING], ginis.get(HOLDOUT), narrowed, settings),
        charts=(
            curve_chart("ROC curve", "roc_curve", "goods_share", "Goods declined"),
            curve_chart("Lorenz curve", "lorenz_curve", "loans_share", "All loans declined"),
        ),
    )


def sample_figures(table: pd.DataFrame, columns: tuple[str, ...]) -> dict[str, float]:
    """From a table with a row per sample: ``train_gini``, ``holdout_gini`` and so on."""
    rows = table.to_dict("records")
    return {f"{FIGURE_PREFIXES[row['sample']]}_{name}": float(row[name]) for row in rows for name in columns}


def gini_columns(gini: GiniInterval) -> dict[str, float]:
    return {"gini": gini.gini, "gini_low": gini.low, "gini_high": gini.high}


def _power(loans: Scored, gini: GiniInterval, settings: ValidationSettings) -> dict[str, float]:
    return {
        "loans": loans.weight.sum(),
        "bads": loans.ranking.bads.sum(),
        **gini_columns(gini),
        "auc": gini.auc,
        "auc_low": (gini.low + 1) / 2,
        "auc_high": (gini.high + 1) / 2,
        "ks": loans.ranking.ks,
        "partial_auc": loans.ranking.partial_auc(*settings.partial_auc),
    }


def curve_table(curves: Mapping[str, tuple[Floats, Floats]], across: str) -> pd.DataFrame:
    """Curves from (0, 0) to (1, 1), thinned to evenly spread points, beside the diagonal of chance."""
    tables = {}
    for name, (x, y) in {**curves, "Chance": (np.array([0.0, 1.0]),) * 2}.items():
        kept = np.unique(np.searchsorted(x + y, np.linspace(0, 2, CURVE_POINTS)).clip(max=len(x) - 1))
        tables[name] = pd.DataFrame({across: x[kept], "bads_share": y[kept]}).dropna()
    return stacked("sample", tables)


def curve_chart(title: str, table: str, across: str, label: str) -> Chart:
    return Chart(
        title, "line", table, across, ("bads_share",), "sample", x_label=label, y_label="Bads declined", percent=True
    )


def _gains(loans: Scored) -> pd.DataFrame:
    labels = band_labels(loans.card)
    bands = loans.outcomes_by(loans.bands, len(labels))
    bads, goods = bands["bads"].to_numpy(), (bands["loans"] - bands["bads"]).to_numpy()
    bads_share, goods_share = ratio(bads.cumsum(), bads.sum()), ratio(goods.cumsum(), goods.sum())
    return pd.DataFrame(
        {
            "score_band": labels,
            **bands[["loans", "bads", "bad_rate", "mean_pd"]],
            "lift": ratio(bands["bad_rate"], loans.mean(loans.bad)),
            "cumulative_loans_share": bands["share"].cumsum(),
            "cumulative_bads_share": bads_share,
            "cumulative_goods_share": goods_share,
            "ks": np.abs(bads_share - goods_share),
        }
    )


def _checks(
    train: GiniInterval, holdout: GiniInterval | None, narrowed: float, settings: ValidationSettings
) -> tuple[Check, ...]:
    if holdout is None or math.isnan(holdout.se):
        return (
            Check(
                "Holdout Gini", "not_evaluated", "The holdout needs at least two goods and two bads.", id="holdout_gini"
            ),
        )
    gap, said = narrowed * train.gini - holdout.gini, ""
    if narrowed < 1:
        said = f" ({narrowed * train.gini:.3f} on loans as alike as those that a card chose)"
    p_value = float(ndtr(-gap / max(math.hypot(narrowed * train.se, holdout.se), 1e-9)))
    real = p_value <= settings.significance
    return (
        Check(
            "Better than chance",
            "pass" if holdout.low > 0 else "warn",
            f"The holdout Gini is {holdout.gini:.3f}, with an interval from {holdout.low:.3f} to {holdout.high:.3f}.",
            holdout.low,
            0,
            id="better_than_chance",
            gist="The holdout does not show that it ranks better than chance.",
        ),
        Check(
            "Holds up on new loans",
            "warn" if real else "pass",
            f"The Gini goes from {train.gini:.3f} in training{said} to {holdout.gini:.3f} in the holdout"
            + (f", a fall that is {'beyond' if real else 'within'} chance." if gap > 0 else "."),
            gap,
            id="holds_up_on_new_loans",
            gist="It ranks new loans worse than those that it learned from.",
        ),
    )
