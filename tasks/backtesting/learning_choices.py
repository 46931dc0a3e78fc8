"""The three choices of ``sample.learn_from`` side by side, each refitted on a fixed calendar with no gates."""

from functools import partial
from typing import get_args

import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import FitError
from scorecard_core.findings import Findings
from scorecard_core.governance import require_enough
from scorecard_core.governance.realised import side_by_side
from scorecard_core.learning.declined import fit_with_declined
from scorecard_core.learning.fit import fit_with_time_decay
from scorecard_core.loans import Loans
from scorecard_core.outcomes import SampleSettings
from tasks.progress import say
from tasks.project import Project
from tasks.retraining.lending import lending_sample
from tasks.runtime import spread
from tasks.warehouse.sampling.preparing import card_settings

CHOICES: tuple[str, ...] = get_args(SampleSettings.model_fields["learn_from"].annotation)
_EVERY = 3


def learning_choices(project: Project, months: range, book: Loans) -> Findings:
    """``book`` holds the outcomes as they were known in the last month."""
    title, judged = "Which loans to learn from", book.month[book.bad >= 0]
    calendar = [month for month in months[::_EVERY] if month < judged.max(initial=-1)]
    if calendar:
        say("Fit a card to each choice of sample.learn_from, every third month")
    fitted = zip(calendar, spread(project, partial(_cards, project), calendar, name="Choices"), strict=True)
    cards = {
        later: each for month, each in fitted if each for later in range(month + 1, min(month + _EVERY, months[-1]) + 1)
    }
    table = side_by_side(cards, book)
    if table.empty:
        return Findings(title, "Too few loans had matured by the last month to say.")
    table.insert(1, "in_use", pd.Series(table["learn_from"] == project.sample.learn_from).map({True: "yes", False: ""}))
    undated = "" if "duration" in book.facts else " The outcome has no date, so all is the same as mature."
    return Findings(
        title,
        "Every third month a fresh card is fitted under each choice of sample.learn_from, with no gates, and scores "
        "the next three months' loans. The Gini is taken within each vintage and averaged by bads; the p-value is "
        f"of the paired DeLong test against before_holdout.{undated}",
        tables={"learn_from": table},
    )


def _cards(project: Project, month: int) -> dict[str, Card]:
    """A card for every choice, or none at all."""
    cards = {}
    for choice in CHOICES:
        settings = project.sample.model_copy(update={"learn_from": choice})
        sample = lending_sample(project.model_copy(update={"sample": settings}), month)
        try:
            require_enough(sample, project.promotion)
            fit = fit_with_time_decay(
                partial(fit_with_declined, card_settings(project, sample), None),
                sample,
                sample.learnable,
                settings.fading,
            )
        except FitError:
            return {}
        cards[choice] = fit.card
    return cards
