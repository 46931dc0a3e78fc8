"""The champion with its intercept recalibrated: the cure for a card that still ranks, but at the wrong level."""

from dataclasses import replace

from scorecard_core.card import Card
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting import recalibrate
from scorecard_core.governance.candidate import Candidate
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.cutoff import ready_to_serve
from scorecard_core.governance.gates import Measure, least_gini
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample, Training
from scorecard_core.selection.inference import with_unbooked_bins
from scorecard_core.validation.level import has_moved


def recalibration(champion: Champion, sample: Sample, policy: Policy) -> Card:
    """The champion with its level moved to that of the latest mature loans. It ranks exactly as before."""
    return _recalibrated_fit(champion, sample, policy).card


def _recalibrated_fit(champion: Champion, sample: Sample, policy: Policy) -> Fit:
    return ready_to_serve(Fit(recalibrated_points(champion, sample)), sample, champion, policy)


def recalibrated_points(champion: Champion, sample: Sample) -> Card:
    """The recalibration before its grades and cut-off are set."""
    recent = sample.trained_as(Training.on(sample.book, champion.newly_mature(sample)))
    loans = recent.train
    return with_unbooked_bins(recalibrate(champion.card, loans.columns, loans.bad, loans.weight), recent)


def level_is_off(measure: Measure, policy: Policy) -> bool:
    """Whether it has moved far enough to turn the calibration light amber."""
    figures, limits = measure.figures, policy.monitoring
    return has_moved(figures.calibration_ratio, figures.calibration_p, limits.significance, limits.calibration.amber)


def recalibrated_candidate(
    champion: Champion, sample: Sample, passed_over: Candidate, policy: Policy
) -> Candidate | None:
    """The champion's recalibration, if its level is what has gone wrong and it still ranks well enough."""
    if (measure := passed_over.champion_measure) is None:
        return None
    figures, ranking = measure.figures, least_gini(measure, policy.promotion)
    if not level_is_off(measure, policy) or ranking.status == "fail":
        return None
    off = f"The latest mature loans had {figures.calibration_ratio:.2f} times the bads that the champion predicted."
    level = Check(
        "Level has moved",
        "pass",
        off,
        measure.calibration_error,
        policy.monitoring.calibration.amber,
        id="level_has_moved",
    )
    training = None
    if champion.training:
        counted = Training.on(sample.book, champion.newly_mature(sample))
        training = replace(counted, young=champion.training.young & ~sample.in_holdout)
    return Candidate(
        _recalibrated_fit(champion, sample, policy),
        champion.trained | sample.in_holdout,
        training,
        {"gini": figures.holdout_gini, "train_gini": figures.train_gini, "champion_gini": figures.holdout_gini},
        (ranking, level),
        f"The champion is red and the new card did not pass, so the champion was recalibrated: it ranks as before, at "
        f"today's level of risk. {off}",
        Findings(
            "Gates of the card that was passed over",
            figures=passed_over.figures,
            checks=passed_over.checks,
            bases={
                name: tuple(replace(each, card="other_model") if each.card == "card" else each for each in bases)
                for name, bases in passed_over.bases.items()
            },
        ),
        measure,
        bases={"": measure.bases[1:], "train_gini": measure.bases[:1]},
    )
