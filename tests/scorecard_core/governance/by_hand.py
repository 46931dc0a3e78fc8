"""A book and cards made by hand: no fit and no random draw, so each gate can be put on either side of its limit.

Columns ``a`` and ``b`` run from 0 to 3. Each month has as many loans of each pair, and exactly their share of bads.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

from scorecard_core.card import Bin, Card, Characteristic, NumberAxis, Scaling
from scorecard_core.governance import Champion, Change, History, Policy, PromotionSettings
from scorecard_core.loans import Loans, Sample
from scorecard_core.months import month_label
from scorecard_core.validation import CutoffSettings, complete_card

NOW = 24_005
RED = ("Something is red.",)


def book(per_cell=64, early=None, **late):
    """Six months; the last two are the holdout. ``early`` and ``late`` change the true ``a``, ``b`` or ``level``."""
    months = range(NOW - 5, NOW + 1)
    rows = pd.DataFrame(product(months, range(4), range(4), range(per_cell)), columns=["month", "a", "b", "place"])
    in_holdout = (rows["month"] > NOW - 2).to_numpy()
    risk = np.where(in_holdout, _risk(rows, **late), _risk(rows, **early or {}))
    bad = rows["place"] < np.round(per_cell * risk)
    facts = pd.DataFrame({"id": rows.index, "month": rows["month"], "bad": bad * 1.0, "weight": 1.0})
    facts["status"] = np.where(bad, "bad", "good")
    loans = Loans(rows[["a", "b"]].astype(float), facts)
    return Sample(NOW, loans, ~in_holdout, in_holdout, ("a", "b"), out_of_time=True)


def _risk(rows, a=0.7, b=0.5, level=-2.0):
    return expit(level + a * (rows["a"] - 1.5) + b * (rows["b"] - 1.5))


STEADY = book()


def card(a=0.7, b=0.5, level=-2.0, train=STEADY.train):
    """By default the true card. It approves half of the loans."""
    scaling, characteristics = Scaling(), []
    for name, slope in (("a", a), ("b", b)):
        values, bins = train.columns[name], []
        for value in (0, 1, 2, 3, 1.5):  # The last is the bin of missing values.
            points = round(scaling.offset / 2 - scaling.factor * (level / 2 + slope * (value - 1.5)))
            bins.append(Bin(points, (values == value).sum(), train.bad[values == value].sum()))
        characteristics.append(Characteristic(name, (NumberAxis(name, (1, 2, 3)),), tuple(bins)))
    half = CutoffSettings(rule="approval_rate", approval_rate=0.5)
    return complete_card(Card(tuple(characteristics)), train, cutoff=half)


TRUE, WEAK = card(), card(b=0)


def champion(of=WEAK, **more):
    return replace(Champion(1, of, STEADY.in_train), **more)


def changed(sample, **columns):
    return replace(sample, book=Loans(sample.book.columns.assign(**columns), sample.book.facts))


def policy(cutoff=None, **promotion):
    return Policy(PromotionSettings(**promotion), cutoff=CutoffSettings(**cutoff or {}))


def since(months):
    return History((Change("promote", 1, month_label(NOW - months), "", ""),))


def statuses(checks):
    return {check.id: check.status for check in checks}


def failed(judged):
    return {check.id for check in judged.checks if check.status == "fail"}
