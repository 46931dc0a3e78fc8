"""The choice among promotable cards, by cross-validation inside the training loans.

The holdout later gates the winner. Had it also picked the winner, the gate would pass luck.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.fitting import CardSettings, retrain_card
from scorecard_core.loans import Sample
from scorecard_core.metrics import paired_delong
from scorecard_core.models.arrays import Codes, Floats
from scorecard_core.models.candidates import Candidates, why_failed
from scorecard_core.models.inputs import content_order
from scorecard_core.models.settings import CARD, ModelsSettings


@dataclass(frozen=True, eq=False)
class CardRanking:
    """`preference` runs from the winner down to the fall-backs; `table` is empty when nothing competed."""

    preference: tuple[str, ...]
    table: pd.DataFrame


def choose_card(
    sample: Sample, card: Card, card_settings: CardSettings, settings: ModelsSettings, protected: Collection[str] = ()
) -> Card:
    """The card to put forward: `card` itself, unless a competitor of `settings` wins. One that fails is passed over."""
    candidates = Candidates(sample, card, card_settings, settings, protected)
    for name in rank_cards(candidates).preference:
        try:
            return candidates.card_of(name)
        except Exception:
            continue
    return card


def rank_cards(candidates: Candidates) -> CardRanking:
    """The first competitor stands, unless others gain both `min_gain` and a standard error; then the best of those."""
    names = candidates.settings.competitors
    if len(names) == 1:
        return CardRanking(tuple(dict.fromkeys([*names, CARD])), pd.DataFrame())
    train, folds = candidates.sample.train, _folds(candidates)
    risks, failures = _out_of_fold(candidates, folds)
    rows = [{"model": name, "note": why} for name, why in failures.items()]
    for name, risk in risks.items():
        first = next(iter(risks.values()))
        # Each fold has its own cards, so loans are compared only within a fold.
        tests = [
            paired_delong(*(each[folds == fold] for each in (train.bad, risk, first, train.weight)))
            for fold in range(candidates.settings.folds)
        ]
        gini, gain = np.mean([(test.gini_a, test.difference) for test in tests], axis=0)
        error = np.linalg.norm([test.se for test in tests]) / len(tests)
        rows.append({"model": name, "cross_validated_gini": gini, "gain": gain, "std_error": error})
    table = pd.DataFrame(rows, columns=["model", "cross_validated_gini", "gain", "std_error", "note"])
    table = table.sort_values("gain", ascending=False, kind="stable", ignore_index=True)
    clear = table.loc[table["gain"] > np.maximum(table["std_error"], candidates.settings.min_gain), "model"]
    return CardRanking(tuple(dict.fromkeys([*clear, *list(risks)[:1], CARD])), table)


def _folds(candidates: Candidates) -> Codes:
    """Bads and goods are dealt out evenly, in an order that depends only on the rows' contents."""
    train = candidates.sample.train
    order = content_order(train.columns[candidates.features], train.bad, train.weight)
    folds = np.empty(len(train), dtype=np.intp)
    folds[order[np.argsort(train.bad[order], kind="stable")]] = np.arange(len(train)) % candidates.settings.folds
    return folds


def _out_of_fold(candidates: Candidates, folds: Codes) -> tuple[dict[str, Floats], dict[str, str]]:
    """Each competitor's PDs, from bins, groups and points all learnt without the loan; and why others have none."""
    columns, settings = candidates.sample.train.columns, candidates.settings
    risks, failures = {name: np.empty(len(folds)) for name in settings.competitors}, {}
    for fold in range(settings.folds):
        inner, held = None, columns[folds == fold]
        for name in list(risks):
            try:
                inner = inner or _without(candidates, folds == fold)
                card = inner.card_of(name)
                risks[name][folds == fold] = card.pd_of(card.points.total(held))
            except Exception as error:
                failures[name] = why_failed(error)
                del risks[name]
    return risks, failures


def _without(candidates: Candidates, fold: np.ndarray) -> Candidates:
    in_train = candidates.sample.in_train.copy()
    in_train[np.flatnonzero(in_train)[fold]] = False
    sample = replace(candidates.sample, in_train=in_train)
    train, settings = sample.train, candidates.settings
    X = train.columns[list(dict.fromkeys([*candidates.features, *candidates.card.columns]))]
    fresh = candidates.card_settings.retrain in ("fresh", "steady")  # The card's own cuts have seen the fold.
    X, start = (X[candidates.features], None) if fresh else (X, candidates.card)
    card = retrain_card(start, X, train.bad, train.weight, candidates.card_settings, period=train.facts["month"])
    # MCMC and quadrature rank applicants as Laplace does, at many times the cost.
    quick = {name: each.model_copy(update={"method": "laplace"}) for name, each in settings.multilevel.items()}
    return replace(candidates, sample=sample, card=card, settings=settings.model_copy(update={"multilevel": quick}))
