"""A fit that does not forget whom earlier cards declined.

The bins that a champion declines empty out, and a fit to booked loans alone would take them for harmless.
"""

from dataclasses import replace

from scorecard_core.card import Card
from scorecard_core.fitting import CardSettings, retrain_card
from scorecard_core.fitting.retraining import recounted
from scorecard_core.loans import Loans, Sample
from scorecard_core.selection.inference import declined_in_training, inferred_weight, with_declined


def fit_with_declined(settings: CardSettings, champion: Card | None, sample: Sample) -> Card:
    """Bin, select and fit on the training loans, from the champion as ``card.retrain`` says.

    Observed outcomes alone say which segments there are, and which variables may enter. Those, and the ones by which
    applicants were declined, are then fitted to the declined too. The card's counts stay those of the loans.
    """

    def fit(loans: Loans, features: list[str], settings: CardSettings, observed: Card | None = None) -> Card:
        columns, period = loans.columns[features], loans.facts["month"]
        return retrain_card(champion, columns, loans.bad, loans.weight, settings, period=period, observed=observed)

    train = sample.train
    observed = fit(train, list(sample.features), settings)
    if sample.unbooked is None or declined_in_training(sample) is None or observed.is_chance:
        return observed
    earned = {*observed.variables, *sample.unbooked.variables, *(champion.variables if champion else ())}
    earned |= {*(settings.only or ()), *(name for pair in settings.interactions.pairs for name in pair)}
    features = [name for name in sample.features if name in earned]
    card = fit(
        with_declined(sample, features, inferred_weight(settings.method)),
        features,
        _narrowed(settings, features, observed),
        observed,
    )
    selections = {each.variable: each for each in observed.verdicts}
    for each in card.verdicts:
        if each.kept and each.variable in features and each.variable not in observed.variables:
            selections[each.variable] = replace(each, reason="kept for what it told of declined applicants")
        elif each.variable not in selections or each.kept != selections[each.variable].kept:
            selections[each.variable] = each
    return recounted(card, train.columns, train.bad, train.weight).replace(verdicts=tuple(selections.values()))


def _narrowed(settings: CardSettings, features: list[str], observed: Card) -> CardSettings:
    """The settings for these features alone. No grid is looked for: those that observed outcomes show are named."""
    named = {frozenset(pair) for pair in settings.interactions.pairs}
    grids = (each.variables for each in observed.characteristics if len(each.axes) == 2 and not each.segment)
    pairs = (*settings.interactions.pairs, *(pair for pair in grids if frozenset(pair) not in named))
    return settings.model_copy(
        update={
            "bar": tuple(name for name in settings.bar if name in features),
            "variables": {name: hand for name, hand in settings.variables.items() if name in features},
            "interactions": settings.interactions.model_copy(update={"find": 0, "pairs": pairs}),
        }
    )
