"""From a sample to a card that is ready to serve. Live runs, backtests and rebuilds all go through here."""

from dataclasses import replace

from scorecard_core.card import Card
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.fitting import CardSettings, retrain_card
from scorecard_core.loans import Sample
from scorecard_core.validation import complete_card
from tasks.project import Project
from tasks.reading import Schema
from tasks.scoring.decisions import worded
from tasks.warehouse import stored_schema


def fit_card_of(settings: CardSettings, sample: Sample, champion: Card | None) -> Card:
    """Bin, select and fit on the training loans; or keep the champion's bins, as ``card.retrain`` says."""
    train = sample.train
    features = train.columns[list(sample.features)]
    return retrain_card(champion, features, train.bad, train.weight, settings, period=train.facts["month"])


def finish_card(project: Project, sample: Sample, card: Card) -> Card:
    """Add the cut-off, grades, reason wording, and the column types that later files are read with."""
    wording = project.scoring.wording
    known = {*sample.book.columns, *(each.name for each in card.characteristics), *(v.variable for v in card.verdicts)}
    for name in sorted(wording.keys() - known):
        if not any(column in name for column in sample.features):  # A grid's name holds those of its columns.
            raise SettingsError(f"scoring.wording: there is no characteristic '{name}'.{suggestion(name, known)}")
    card = complete_card(worded(card, wording), sample.train, project.validation, project.cutoff)
    schema = stored_schema(project) or Schema.for_card(card)
    return replace(card, reading=schema.to_reading(card, project.data.id))


def build_card(project: Project, sample: Sample, champion: Card | None) -> Card:
    """The month's challenger, without the reports on other models."""
    card = fit_card_of(project.card, sample, champion)
    if project.models.enabled:
        from scorecard_core.models import choose_card

        card = choose_card(sample, card, project.card, project.models, project.features.protected)
    return finish_card(project, sample, card)
