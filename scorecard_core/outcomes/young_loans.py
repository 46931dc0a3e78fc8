"""What the card that serves may learn from beyond the training loans: the holdout, and loans that are still young."""

import numpy as np
import pandas as pd

from scorecard_core.definitions import Outcome
from scorecard_core.loans import Training
from scorecard_core.outcomes.labels import Mask, Numbers, label_loans
from scorecard_core.outcomes.sampling import Split
from scorecard_core.outcomes.settings import SampleSettings

FEWEST_BADS_FOR_A_CURVE = 50


def learnable(
    evidence: pd.DataFrame,
    facts: pd.DataFrame,
    split: Split,
    outcome: Outcome,
    horizon: int | None,
    settings: SampleSettings,
) -> tuple[Training | None, str]:
    """The loans that ``learn_from`` asks for, and why the young ones are not among them if they cannot be."""
    if settings.learn_from == "before_holdout":
        return None, ""
    month, bad = (facts[name].to_numpy(dtype=float, na_value=np.nan) for name in ("month", "bad"))
    mature = split.in_train | split.in_holdout | split.apart
    if settings.window_months and (dated := mature & ~np.isnan(month)).any():
        mature &= ~(month <= month[dated].max() - settings.window_months)
    training = Training(np.where(mature, split.weight, 0.0), bad, np.zeros(len(facts), dtype=bool))
    if settings.learn_from == "mature":
        return training, ""
    without = "The card learns from mature loans only, although sample.learn_from is all:"
    if horizon is None or "duration" not in facts:
        return training, f"{without} the outcome has no date. Set it to mature, or use a dated outcome."
    if np.count_nonzero(mature & (bad == 1)) < FEWEST_BADS_FOR_A_CURVE:
        return training, f"{without} it takes {FEWEST_BADS_FOR_A_CURVE} mature bads to know at what age they come."

    age, duration = horizon - month, facts["duration"].to_numpy()
    young = (facts["status"] == "immature").to_numpy() & (age >= 1) & ~np.isin(month, settings.months_left_out)
    so_far = label_loans(evidence.assign(end=np.minimum(evidence["end"], horizon)), outcome, horizon)["status"]
    gone_bad, lost = (so_far == "bad").to_numpy(), so_far.isin(("indeterminate", "vanished")).to_numpy()
    weight = split.weight / np.where(young & ~gone_bad, settings.goods_sampled_at, 1)

    unresolved = facts["status"].isin(("indeterminate", "vanished")).to_numpy() & np.isin(month, month[mature])
    ends_good = weight[mature & (bad == 0)].sum() / weight[mature | unresolved].sum()
    ages = np.where(young, age, 0).astype(int)
    lived = share_come_by(np.nan_to_num(duration, nan=1.0), weight, mature & (bad == 1), ages)
    # Some of those still paying will not end as goods. So a vintage's goods weigh what it can be expected to leave.
    of_age, standing = (np.bincount(ages, weight * each)[ages] for each in (young, young & ~gone_bad & ~lost))
    stays_good = np.minimum(ends_good * of_age / np.maximum(standing, 1e-12), 1)
    share = np.where(gone_bad, 1, lived * stays_good * ~lost) * young
    return Training(training.weight + weight * share, np.where(share > 0, gone_bad, bad), share > 0), ""


def share_come_by(duration: Numbers, weight: Numbers, bads: Mask, ages: np.ndarray) -> Numbers:
    """The share of these bads that had come by each age. It allows for one more to come, and so is never the whole."""
    come = np.bincount(duration[bads].astype(int), weight[bads]).cumsum()
    return np.asarray(come[np.minimum(ages, len(come) - 1)] / (come[-1] + weight[bads].mean()))
