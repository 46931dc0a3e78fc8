"""The report's section on remedies for a fairness warning."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import FitError, SettingsError
from scorecard_core.findings import Findings
from scorecard_core.fitting import CardSettings
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample
from scorecard_core.metrics import gini
from scorecard_core.remedies.ratios import LEAST_GAIN, Audience
from scorecard_core.remedies.refits import Refits
from scorecard_core.remedies.search import Remedy, other_causes, remedies_for
from scorecard_core.validation import ValidationSettings
from scorecard_core.validation.population import was_selected

_METHOD = (
    "Each change was tried by a retrain, with the cut-off moved to approve as many people as now. The approval ratio "
    "is that of the least approved group. The cost is the Gini lost on the holdout, by fits that did not see it. Try "
    "one with `scorecard try` and its setting. To adopt it, put that in the project file, retrain, and `scorecard "
    "promote` the new version: the gates alone keep the card that ranks better."
)


def remedy_findings(
    fit: Fit,
    sample: Sample,
    fairness: Findings,
    settings: CardSettings,
    validation: ValidationSettings,
    protected: Sequence[str],
) -> Findings | None:
    """For each of the ``protected`` attributes of which ``fairness`` warns. None, and no work, if it warns of none."""
    warnings = {check.id.partition("/")[2] for check in fairness.checks if check.status == "warn"}
    if not (warned := [name for name in protected if name in warnings]):
        return None
    audiences = {name: Audience.of(fit.card, sample, sample.in_holdout, name, validation) for name in protected}
    own = sample.trained_as(fit.training or sample.learnable)
    serving = tested = Refits.of(own, settings, fit.card, start=fit.card)
    if (own.in_train & sample.in_holdout).any():
        before = sample.trained_as(fit.validation_fit.training if fit.validation_fit else None)
        tested = Refits.of(before, settings, fit.card, start=None)
    rows, said = [], []
    for name in warned:
        if (audience := audiences[name]) is None:
            said.append(_why_not_measured(name, sample))
            continue
        try:
            remedies = remedies_for(audience, serving)
            found = _what_helps(audience, remedies, validation.fairness.min_approval_ratio)
        except (FitError, SettingsError) as error:
            remedies, found = [], f"No change could be tried. {error}"
        said.append(" ".join([*_causes(audience, sample.features), found]))
        for each in remedies:
            harms = [harm for other in audiences.values() if other for harm in _harms(each, other, serving.unchanged)]
            rows.append(_row(each, audience, _cost(each, tested, serving, sample), harms))
    tables = {"what_was_found": pd.DataFrame({"finding": said})}
    if rows:
        tables["remedies"] = pd.DataFrame(rows)
    return Findings("Remedies for the fairness warning", _METHOD if rows else "", tables=tables)


def _why_not_measured(name: str, sample: Sample) -> str:
    if was_selected(sample, sample.in_holdout):
        return (
            f"No remedy can be measured for {name}. That takes two groups of applicants, the declined too: send them "
            f"with {name}, by data.decision or `scorecard score`."
        )
    return f"No remedy can be measured for {name}: there are no two groups large enough to compare."


def _causes(audience: Audience, features: Sequence[str]) -> Iterator[str]:
    worst = audience.labels[int(np.nanargmin(audience.now))]
    yield f"By {audience.attribute}, the approval ratio is {audience.lowest:.2f} ({worst}) among {audience.name}."
    for name, gain in other_causes(audience, features):
        yield f"Without {name}, it would be {audience.after(gain):.2f}."


def _what_helps(audience: Audience, remedies: Sequence[Remedy], limit: float) -> str:
    if not remedies:
        return f"No change to one characteristic was found to raise it by {LEAST_GAIN:g} and by more than chance."
    if (best := audience.after(remedies[0].gain)) < limit:
        return f"No change to one characteristic was found to bring it to {limit:.2f}; the best gives {best:.2f}."
    return f"A change to one characteristic can raise it to {best:.2f}."


def _cost(remedy: Remedy, tested: Refits, serving: Refits, sample: Sample) -> float:
    """NaN if the loans before the holdout give no card under the change."""
    try:
        cards = tested.unchanged, remedy.card if tested is serving else tested.changed(remedy.change)
    except (FitError, SettingsError):
        return np.nan
    holdout = sample.holdout
    before, after = (gini(holdout.bad, -each.points.total(holdout.columns), holdout.weight) for each in cards)
    return before - after


def _harms(remedy: Remedy, audience: Audience, unchanged: Card) -> Iterator[str]:
    """Each group whose approval ratio falls noticeably."""
    before, after = (audience.ratios(audience.approved_by(each)) for each in (unchanged, remedy.card))
    for label, now, fall in zip(audience.labels, audience.now, before - after, strict=True):
        if fall >= LEAST_GAIN:
            yield f"{audience.attribute}: {label}, from {now:.2f} to {max(now - fall, 0):.2f}"


def _row(remedy: Remedy, audience: Audience, cost: float, harms: Sequence[str]) -> dict[str, Any]:
    return {
        "attribute": audience.attribute,
        "change": remedy.change.words,
        "approval_ratio": audience.after(remedy.gain),
        "cost_in_gini": cost,
        "ratios_that_fall": "; ".join(harms) or "None",
        "setting": remedy.change.setting,
    }
