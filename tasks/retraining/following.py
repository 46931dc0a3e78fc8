"""When the feed changes and the project's preparation follows it, the champion is registered with that too."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from scorecard_core import __version__
from scorecard_core.card import Card
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.governance import Champion, Change
from scorecard_core.loans import Loans
from tasks.project import Project
from tasks.registry.champions import record_change
from tasks.registry.fitness import fitness
from tasks.registry.preparation import feed_changes, formula_changes, listed, with_todays_formulas
from tasks.registry.state import Registry
from tasks.registry.versions import get_version
from tasks.retraining.amending import register_amended
from tasks.retraining.month import Month, open_month, sample_for
from tasks.retraining.strategy import with_todays_conditions
from tasks.warehouse.sampling.catalogue import delivered_columns, usable_columns
from tasks.warehouse.sampling.preparing import with_feed, with_types

MOST_MOVED = 0.05
"""A preparation that only follows the feed leaves the training loans in their bins, but for corrections."""
HOLD = "Preparation moves loans"


def card_to_follow_with(project: Project, month: Month) -> Card | None:
    """Today's champion with the project's preparation, if that is another and the card can score with it."""
    champion, history = month.champion, month.registry.history
    if champion is None or history.until(month.sample.as_of) != history or _is_past(month):
        return None
    card = _followed(project, month, champion)
    return card if _changes(champion.card, card) and _can_score(project, card, month) else None


def follow_feed(project: Project, month: Month, card: Card) -> Month:
    """Register the champion as this card, and open the month again.

    A change that gives the champion's own training loans other points is a change of lending, and waits for a person.
    """
    champion, history = month.champion, month.registry.history
    assert champion is not None
    own = replace(month, sample=sample_for(project, month.sample.as_of, card))
    moved = _moved(card, champion.training_loans(own.sample), only=_touched(champion.card, card))
    held = [HOLD] if max(moved.values(), default=0) > MOST_MOVED else []
    parent = get_version(project, champion.version).recipe
    recipe = replace(parent, champion=champion.version, recut=True, reprepared=True, release=__version__)
    version = register_amended(project, own, card, recipe, held)
    keys = listed(_changes(champion.card, card))
    said = f"Version {version.number} is version {champion.version} with the project file's {keys}."
    if held:
        name = max(moved, key=moved.__getitem__)
        said += f" That puts {moved[name]:.0%} of its training loans in another bin of {name}"
        said += f", so it waits for a person: scorecard promote {version.number}"
    elif not version.proved:
        said += " Its exports do not agree, so it cannot serve."
    elif version.number in history.rolled_back:
        said += f" It was rolled back, so it waits for a person: scorecard promote {version.number}"
    else:
        said += " Its points and cut-off are the same."
        record_change(project, history, Change("reregister", version.number, month.label, "scorecard", said))
    return open_month(project, Registry.read(project), month.sample.as_of).cautioned(said)


def _changes(before: Card, after: Card) -> tuple[str, ...]:
    of_rules = () if before.strategy.policy == after.strategy.policy else ("data.derive, for the strategy",)
    return (*feed_changes(before, after), *formula_changes(before, after), *of_rules)


def _is_past(month: Month) -> bool:
    return month.sample.as_of is not None and month.sample.as_of < (month.reached or 0)


def _followed(project: Project, month: Month, champion: Champion) -> Card:
    """A changed formula is taken over if the card's own has lost its fields, or if no training loan tells them apart.

    Any other is a new definition, which is for the next card to learn.
    """
    card, as_of = champion.card, month.sample.as_of
    delivered = set(delivered_columns(project, as_of, card.preparation))
    if not set(card.strategy.policy.columns) <= delivered:
        with suppress(SettingsError):
            card = with_todays_conditions(project, card, as_of)
    today = with_todays_formulas(project, champion.version, card, as_of)
    if not formula_changes(card, today) or not _can_score(project, today, month):
        return with_feed(card, project)
    today = with_feed(with_types(today, project), project)
    if not set(card.columns) <= delivered:
        return today
    before = champion.training_loans(month.sample).bins(card.characteristics)
    after = champion.training_loans(sample_for(project, as_of, today))
    same = all(map(np.array_equal, before, after.bins(today.characteristics)))
    return today if same and len(after) else with_feed(card, project)


def _can_score(project: Project, card: Card, month: Month) -> bool:
    return fitness(project, card, "", usable_columns(project, month.sample.as_of, card.preparation)).can_score


def _touched(before: Card, after: Card) -> set[str]:
    """The characteristics that are prepared in another way."""

    def way(card: Card, column: str) -> object:
        preparation = card.preparation
        built = (preparation.joins, preparation.history) if column in preparation.built_columns else None
        return preparation.source_names(column), card.recodings.get(column), built

    return {
        new.name
        for old, new in zip(before.characteristics, after.characteristics, strict=True)
        if old.derived != new.derived or any(way(before, column) != way(after, column) for column in new.columns)
    }


def _moved(card: Card, loans: Loans, only: set[str]) -> dict[str, float]:
    """By characteristic, the least share of these loans that must have left their bin, given the card's own counts.

    Months whose files are gone keep their old codes in the warehouse, so the card's codes are applied once more.
    """
    if not only or not len(loans):
        return {}
    moved = {}
    for each in (each for each in card.characteristics if each.name in only and each.counts.any()):
        try:
            bins = each.codes(card.recode(loans.columns))
        except DataError:
            return {each.name: 1.0}
        counts = np.bincount(bins, loans.weight, len(each.bins))
        moved[each.name] = float(np.abs(counts / counts.sum() - each.counts / each.counts.sum()).sum() / 2)
    return moved
