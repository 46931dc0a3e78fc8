"""A simulated lender, in memory, whose card decides who is booked."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from scorecard_core.card import ScoreBands
from scorecard_core.fitting import fit_card
from scorecard_core.governance import Champion, Policy
from scorecard_core.governance.watching import watch
from scorecard_core.loans import Applicants, Loans, Sample
from scorecard_core.monitoring.performance import Approved
from scorecard_core.months import parse_month
from scorecard_core.validation import complete_card
from scorecard_core.validation.scored import Scored

FIRST, WINDOW, HOLDOUT = parse_month("2020-01"), 3, 3
SLOPES = {"a": 0.7, "b": 0.5, "c": 0.3, "d": 0.2}
FEATURES = [*SLOPES, "judgments"]


@dataclass
class Lender:
    """``layout`` says where the applicants are: in a ``log``, in the book with their ``decision``, or nowhere."""

    layout: str = "log"
    approval: float = 0.6
    seed: int = 0
    size: int = 1500
    overrides: float = 0.0
    insight: bool = False
    """Whether underwriters override for the applicants whom they know to be safest, and not at random."""
    months: list = field(default_factory=list)

    def lend(self, months, champion=None, former_approval=1.0, shift=0.0, ranks=True, change=None):
        """Without a champion a former card decides. ``shift`` makes the applicants riskier, in standard deviations."""
        for _ in range(months):
            month, size = len(self.months), self.size
            rng = np.random.default_rng([self.seed, month])
            rows = pd.DataFrame(rng.normal(size=(size, len(SLOPES))).round(2), columns=list(SLOPES))
            rows["a"] += shift
            judgments, hidden = rng.random(size) < 0.06, rng.normal(size=size)
            seen = rows.to_numpy() @ list(SLOPES.values()) + 1.5 * judgments
            risk = (seen if ranks else rng.permutation(seen)) + 0.6 * hidden
            rows = rows.assign(judgments=np.where(judgments, "some", "none"), term=36)
            rows = change(rows) if change else rows
            if champion:
                score = champion.card.total(rows)
                accepted, luck = champion.card.accepts(rows, score), rng.random(size)
                merit = pd.Series(risk).where(~accepted).rank(pct=True).to_numpy() if self.insight else luck
                booked = np.where(accepted, luck >= (0.1 if self.overrides else 0), merit < self.overrides)
            else:
                former = seen + rng.normal(0, 0.5, size)
                booked = former <= np.quantile(former, former_approval)
            facts = {
                "id": month * size + np.arange(size),
                "month": FIRST + month,
                "weight": 1.0,
                "outcome": rng.random(size) < expit(risk - 2.6),
                "booked": booked,
                "version": champion.version if champion else np.nan,
                "selected": champion is not None,
            }
            self.months.append((rows, pd.DataFrame(facts)))
        return self

    def sample(self):
        rows, facts = (pd.concat(part, ignore_index=True) for part in zip(*self.months, strict=True))
        as_of, booked = FIRST + len(self.months) - 1, facts["booked"].to_numpy()
        known, outcome = booked & (facts["month"] + WINDOW <= as_of), facts.pop("outcome")
        status = np.select([~booked, ~known, outcome], ["rejected", "immature", "bad"], "good")
        everyone = Loans(rows, facts.assign(bad=np.where(known, outcome, np.nan), status=status))
        book, applicants = everyone.where(booked), None
        if self.layout == "decision":
            book, applicants = everyone, Applicants(everyone, "data.decision")
        elif self.layout == "log" and everyone.selected.any():
            applicants = Applicants(everyone.where(everyone.selected), "decision log")
        mature, held = ~np.isnan(book.bad), book.month > as_of - WINDOW - HOLDOUT
        return Sample(as_of, book, mature & ~held, mature & held, tuple(FEATURES), applicants=applicants)

    def fit(self, version):
        """A card that accepts the lender's share of the newest applicants, and knows the unbooked of its months."""
        sample = self.sample()
        train = sample.train
        card = complete_card(fit_card(train.columns[FEATURES], train.bad), train)
        card = card.replace(cutoff=float(np.quantile(card.total(self.months[-1][0]), 1 - self.approval)))
        if sample.applicants:
            rows = sample.applicants.rows
            card = with_unbooked(card, rows.where(~sample.applicants.booked & np.isin(rows.month, train.month)))
        approved = Approved(Scored.of(card, sample.holdout).gini().gini, sample.holdout.bads)
        return Champion(version, card, sample.in_train, approved=approved)

    def watch(self, champion, findings=False):
        sample = self.sample()
        trained = np.append(champion.trained, np.zeros(len(sample.book) - len(champion.trained), dtype=bool))
        return watch(replace(champion, trained=trained), sample, Policy(), findings)[1]


def with_unbooked(card, unbooked):
    if not len(unbooked):
        return card
    scored, bands, characteristics = Scored.of(card, unbooked), card.score_bands, []
    for each in card.characteristics:
        counts = np.bincount(scored.codes[each.name], minlength=len(each.bins))
        bins = tuple(replace(one, unbooked=count) for one, count in zip(each.bins, counts, strict=True))
        characteristics.append(replace(each, bins=bins))
    by_band = np.bincount(scored.bands, minlength=len(bands.counts))
    return card.replace(characteristics=characteristics, score_bands=ScoreBands(bands.cuts, bands.counts, by_band))
