"""A sample with what is known of the lending behind it: the registry's past champions, and the decision log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scorecard_core.card import Card, Preparation
from scorecard_core.governance import History
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics.inputs import Floats
from scorecard_core.selection.lending import with_lending
from tasks.project import Project
from tasks.registry import stored_card
from tasks.registry.changes import read_history
from tasks.warehouse import read_sample, trained_on
from tasks.warehouse.sampling.calendar import data_reach
from tasks.warehouse.sampling.logged_applicants import logged_applicants
from tasks.warehouse.sampling.samples import alias
from tasks.warehouse.storage.columns import standing_columns


def lending_sample(
    project: Project,
    month: int | None,
    also: Sequence[str] = (),
    version: Preparation | None = None,
    deliveries: Sequence[str] | None = None,
    until: str | None = None,
) -> Sample:
    """``read_sample``, with its applicants. For a rebuild, ``until`` is the time up to which decisions count."""
    changes = read_history(project).within(data_reach(project).last).changes
    history = History(tuple(each for each in changes if until is None or each.time <= until))
    served = {each.version: stored_card(project, each.version)[1] for each in history.until(month).changes}
    imports = {number: card for number, card in served.items() if card.imported}
    history = history.until(None if month is None else month - 1)
    cards: dict[int, Card] = {each.version: served[each.version] for each in history.changes} | imports
    needed = dict.fromkeys([*also, *(column for card in cards.values() for column in card.columns)])
    needed |= dict.fromkeys(standing_columns(project))
    sample = read_sample(project, month, deliveries, also=needed, lean=True, version=version)
    sample = replace(sample, imports=tuple(imports.values()))
    if not len(sample.book):
        return sample
    if project.outcome.observed != "first":
        # Standing accounts are no applicants. The later months hold new accounts alone, which would pass for chosen.
        return with_lending(sample, {}, np.full(len(sample.book), np.nan))
    logged = None
    if "accepted" not in sample.book.facts:
        logged = logged_applicants(project, sample.as_of, list(sample.book.columns), until, deliveries)
    if logged:  # A column that has been defined anew was logged by its old definition.
        redefined = {name for name in sample.book.columns if alias(name) in sample.book.columns}
        logged = replace(logged, lacking=logged.lacking | redefined)
    deciding = _deciding(project, history, sample.book)
    if imports:  # The lender's own card was live before any version was.
        deciding[np.isnan(deciding)] = next(iter(imports))
    return with_lending(sample, cards, deciding, logged)


def _deciding(project: Project, history: History, book: Loans) -> Floats:
    """The champion at the start of each loan's month. Without dates: today's, for loans new to it."""
    version, months = np.full(len(book), np.nan), book.month
    if history.champion and np.isnan(months).all():
        version[~trained_on(project, history.champion, book)] = history.champion
    for change in history.changes:
        if change.month is not None:
            version[months > change.month] = change.version
    return version
