"""The steps from a sample to a card that is ready to serve. ``pipeline`` puts them in order."""

from dataclasses import replace
from functools import partial

from scorecard_core.card import Card, Strategy
from scorecard_core.card.wording import labelled, worded
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.fitting import CardSettings
from scorecard_core.governance import Champion
from scorecard_core.governance.cutoff import ready_to_serve
from scorecard_core.learning.declined import fit_with_declined
from scorecard_core.learning.fit import Fit, fit_with_time_decay
from scorecard_core.learning.intercept import intercept_recalibrated
from scorecard_core.learning.time_decay import decayed
from scorecard_core.learning.unseen import cross_fitted
from scorecard_core.loans import Sample
from scorecard_core.selection.inference import with_unbooked_bins
from scorecard_core.validation.scored import Mask
from tasks.project import Project
from tasks.retraining.month import policy_of
from tasks.retraining.scope import with_scope
from tasks.retraining.strategy import successors_strategy
from tasks.warehouse.sampling.catalogue import catalogue_of, usable_columns
from tasks.warehouse.sampling.preparing import card_settings, prepared_by, with_formulas


def starting_point(settings: CardSettings, sample: Sample, champion: Champion | None) -> Card | None:
    """The card that a retrain builds on. Bins that have seen the holdout are no start for a card that it must judge."""
    if champion is None or champion.unfit:
        return None
    if champion.card.imported and settings.retrain == "steady":  # Nobody knows which loans its bins have seen.
        return None
    spoilt = settings.retrain == "steady" and not sample.learnable and (champion.trained & sample.in_holdout).any()
    return None if spoilt else champion.card


def fit_before_holdout(project: Project, sample: Sample, start: Card | None) -> Fit:
    """The card that the holdout validates. A validation fit starts afresh, for the champion has seen those loans."""
    fit = partial(fit_with_declined, card_settings(project, sample), None if sample.learnable else start)
    return fit_with_time_decay(fit, sample, None, project.sample.fading)


def choose_model(project: Project, sample: Sample, fit: Fit) -> Fit:
    """The fit with the best of the project's competing cards."""
    return replace(fit, card=_chosen(project, sample.trained_as(fit.training), fit.card))


def learn_from_all(project: Project, sample: Sample, start: Card | None, seen: Mask | None, validation_fit: Fit) -> Fit:
    """The card that would serve. It is cross-fitted on the loans that a champion has not ``seen``."""
    loans, fit = sample.learnable, partial(fit_with_declined, card_settings(project, sample), start)
    assert loans is not None
    found = fit_with_time_decay(fit, sample, loans, project.sample.fading)

    def without(fold: Mask) -> Card:
        rest = loans.times(~fold)
        own = sample.trained_as(decayed(rest, sample.book, found.half_life))
        return intercept_recalibrated(_chosen(project, own, fit(own)), sample, rest)[0]

    card, shift = intercept_recalibrated(choose_model(project, sample, found).card, sample, loans)
    unseen = None if seen is None else cross_fitted(sample, seen, without, project.promotion.min_holdout_bads)
    return replace(found, card=card, level_shift=shift, validation_fit=validation_fit, unseen=unseen)


def finish_fit(
    project: Project, sample: Sample, champion: Champion | None, fit: Fit, policy: Strategy | None = None
) -> Fit:
    """The fit as it would serve, under the strategy that falls to it unless the lender's ``policy`` is given.

    Its validation fit succeeds nobody, and is finished as a first champion is.
    """
    policy = policy or successors_strategy(project, champion, sample.as_of)
    if fit.validation_fit:
        fit = replace(fit, validation_fit=finish_fit(project, sample, None, fit.validation_fit, policy))
    own = sample.trained_as(fit.training)
    card = with_unbooked_bins(
        finish_card(project, own, fit.card.replace(strategy=fit.card.strategy.under(policy))), own
    )
    return ready_to_serve(replace(fit, card=card), sample, champion, policy_of(project))


def finish_card(project: Project, sample: Sample, card: Card) -> Card:
    """Add the preparation, the definition of bad, and the reasons' wording and method."""
    wording = project.scoring.wording
    known = {*sample.book.columns, *(each.name for each in card.characteristics), *(v.variable for v in card.verdicts)}
    for name in sorted(wording.keys() - known):
        if not any(column in name for column in sample.features):  # A grid's name holds those of its columns.
            raise SettingsError(f"scoring.wording: there is no characteristic '{name}'.{suggestion(name, known)}")
    columns, labels = usable_columns(project, sample.as_of), project.features.labels
    for name in sorted(labels.keys() - known - columns.keys()):
        raise SettingsError(f"features.labels: the data has no column '{name}'.{suggestion(name, columns)}")
    card = labelled(worded(card, wording), labels, sample.train.columns)
    strategy = replace(card.strategy, reason_method=project.scoring.reason_method)
    card = with_formulas(card.replace(strategy=strategy), catalogue_of(project, sample.as_of))
    return prepared_by(project, with_scope(project, sample, card), sample.as_of)


def _chosen(project: Project, sample: Sample, card: Card) -> Card:
    if not project.models.enabled or project.card.only:
        return card
    from scorecard_core.models import choose_card

    return choose_card(sample, card, card_settings(project, sample), project.models, project.features.protected)
