"""A fit that does not forget whom earlier cards declined.

The bins that a champion declines empty out, and a fit to booked loans alone would take them for harmless.
"""

from dataclasses import replace

from scorecard_core.card import Card
from scorecard_core.fitting import CardSettings, retrain_card
from scorecard_core.fitting.retraining import recounted
from scorecard_core.loans import Loans, Sample
from scorecard_core.selection.inference import INFERRED_WEIGHT, declined_in_training, with_declined


def fit_with_declined(settings: CardSettings, champion: Card | None, sample: Sample) -> Card:
    """Bin, select and fit on the training loans, from the champion as ``card.retrain`` says.

    Observed outcomes alone say which variables may enter. Those, and the ones by which applicants were declined, are
    then fitted to the declined too. The card's counts stay those of the loans.
    """

    def fit(loans: Loans, features: list[str]) -> Card:
        columns, period = loans.columns[features], loans.facts["month"]
        return retrain_card(champion, columns, loans.bad, loans.weight, settings, period=period)

    train = sample.train
    observed = fit(train, list(sample.features))
    if sample.unbooked is None or declined_in_training(sample) is None or observed.is_chance:
        return observed
    earned = {*observed.variables, *sample.unbooked.variables, *(champion.variables if champion else ())}
    features = [name for name in sample.features if name in earned]
    card = fit(with_declined(sample, features, INFERRED_WEIGHT), features)
    selections = {each.variable: each for each in observed.verdicts}
    for each in card.verdicts:
        if each.kept and each.variable in sample.features and each.variable not in observed.variables:
            selections[each.variable] = replace(each, reason="kept for what it told of declined applicants")
        elif each.variable not in selections or each.kept != selections[each.variable].kept:
            selections[each.variable] = each
    return recounted(card, train.columns, train.bad, train.weight).replace(verdicts=tuple(selections.values()))
