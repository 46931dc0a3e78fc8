"""What a committee asks of a card: each bin's later evidence, the scores of goods and bads, the reasons given."""

import numpy as np
import pandas as pd

from scorecard_core.basis import Basis
from scorecard_core.card import Card, Characteristic
from scorecard_core.card.reasons import MOST_REASONS, ReasonMethod, rank_reasons, rule_first
from scorecard_core.findings import Chart, Findings
from scorecard_core.loans import Loans
from scorecard_core.metrics.inputs import ratio
from scorecard_core.validation.population import LEARNED_FROM
from scorecard_core.validation.scored import Scored

_ABOUT_SO_MANY_BARS = 18
_AS_IN_THE_CARD = "Loans as the card has counted them"


def points_table(card: Card, holdout: Scored | None = None, counted: Scored | None = None) -> pd.DataFrame:
    """``Card.table`` in a reader's words, with each bin's share of applicants, and its evidence in the holdout.

    ``counted`` are the loans behind a table whose counts are weighted. Their plain counts then come first.
    """
    tables, groups = [], [own for _, own in card.table().groupby("characteristic", sort=False)]
    if card.points.base:
        tables.append(groups.pop(0)[["characteristic", "bin", "points"]])
    for each, own in zip(card.characteristics, groups, strict=True):
        alone, own = each.alone, own[: len(each.alone.bins)]
        table = {"characteristic": alone.title, "bin": alone.bin_titles, "points": own["points"], "loans": own["count"]}
        if card.points.segments:
            table = {"segment": each.segment.name if each.segment else "", **table}
        table["share"] = ratio(alone.counts, alone.counts.sum())
        if _knows_the_unbooked(card):
            table["applicants_share"] = ratio(alone.applicants, alone.applicants.sum())
        table |= own[["bads", "bad_rate", "woe"]].to_dict("series")
        if counted is not None:
            table |= _plain_counts(counted, each) | {"weighted_loans": table["loans"], "weighted_bads": table["bads"]}
        if holdout is not None:
            later = holdout.outcomes_by(holdout.codes[each.name], len(each.bins))[: len(alone.bins)]
            later = later.assign(share=ratio(later["loans"], later["loans"].sum()))
            table |= {f"holdout_{name}": later[name].to_numpy() for name in ("share", "bads", "bad_rate")}
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def _plain_counts(loans: Scored, each: Characteristic) -> dict[str, np.ndarray]:
    codes, size = loans.codes[each.name], len(each.alone.bins)
    chosen = {"loans": codes, "bads": codes[loans.bad == 1]}
    return {name: np.bincount(own, minlength=size)[:size] for name, own in chosen.items()}


def counted_on(card: Card, learned_from: Loans | None = None) -> Basis:
    """Of the counts in the card's own table. Those of a recalibration or of reject inference are of other loans."""
    first = card.characteristics[0]
    if learned_from is not None and np.isclose(first.counts.sum(), learned_from.weight.sum(), rtol=1e-4):
        return learned_from.basis("card", LEARNED_FROM, seen=True)
    weighted = bool((first.counts % 1).any() or (first.bads % 1).any())
    return Basis("card", _AS_IN_THE_CARD, round(first.counts.sum()), round(first.bads.sum()), "", "all", weighted)


def _knows_the_unbooked(card: Card) -> bool:
    return any(own.unbooked for each in card.characteristics for own in each.bins)


def points_findings(card: Card, holdout: Scored | None = None, learned_from: Loans | None = None) -> Findings:
    scaling, basis = card.scaling, counted_on(card, learned_from)
    summary = (
        f"A loan's score is the sum of its points. A score of {scaling.base_score:g} means odds of "
        f"{scaling.base_odds:g} goods to one bad, and {scaling.pdo:g} points more double them. A bin's bad rate and "
        "WoE are of that characteristic alone, while its points allow for the others."
    )
    counted = None
    if learned_from is not None and basis.weighted and basis.population == LEARNED_FROM:
        counted = Scored.of(card, learned_from)
        summary += " Loans and bads are plain counts. The share, bad rate and WoE are weighted, as in the fit."
    if card.points.segments:
        summary += (
            " A loan gets its segment's base points, and the points of that segment's table alone. There, 0 is about "
            "the segment's mean, and shares and WoE are within the segment."
        )
    if _knows_the_unbooked(card):
        summary += " The share of applicants also counts those of the training months who got no loan, where known."
    return Findings("Points table", summary, tables={"points": points_table(card, holdout, counted)}).on(basis)


def score_findings(holdout: Scored, whose: str) -> Findings:
    """The goods and the bads over equal steps of score. The two end bars take the outer 1%."""
    low, high = np.quantile(holdout.score, [0.01, 0.99])
    width = (
        min(step for step in (1, 2, 5, 10, 20, 50, 100, high - low) if step * _ABOUT_SO_MANY_BARS >= high - low) or 1
    )
    starts = np.floor(holdout.score.clip(low, high) / width) * width
    shares = {
        name: pd.Series(holdout.weight * rows).groupby(starts).sum() / (holdout.weight * rows).sum()
        for name, rows in (("goods_share", holdout.bad == 0), ("bads_share", holdout.bad == 1))
    }
    table = pd.DataFrame(shares).rename_axis("score").reset_index()
    table["score"] += width / 2
    chart = Chart(
        f"Share of the goods and of the bads, in steps of {width:g} points",
        "line",
        "score_distribution",
        "score",
        tuple(shares),
        percent=True,
    )
    means = [holdout.where(holdout.bad == outcome) for outcome in (0, 1)]
    good, bad = (each.mean(each.score) for each in means)
    summary = f"In the holdout, {whose} gives the goods {good:.0f} points on average, and the bads {bad:.0f}."
    return Findings("Scores of goods and bads", summary, tables={"score_distribution": table}, charts=(chart,))


def reason_findings(
    card: Card, newest: Loans, method: ReasonMethod, count: int, whom: str = "the newest loans"
) -> Findings | None:
    loans, count = Scored.of(card, newest), count or MOST_REASONS
    declined, strategy = loans.where(loans.declined), card.strategy
    if not len(declined):
        return None
    codes = {name: bins.astype(np.int32) for name, bins in declined.codes.items()}
    ranked, ruled = rank_reasons(card.characteristics, codes, count, method), strategy.ruled(declined.branch)
    given = pd.DataFrame(rule_first(ranked, ruled, strategy.reasons_in(declined.branch[ruled])))
    of_rules = [each.reason for each in strategy.all_rules if each.decision == "decline"]
    rows = [
        (reason, *(declined.mean((each == reason).any(axis=1).to_numpy()) for each in (given[["reason_1"]], given)))
        for reason in dict.fromkeys([*of_rules, *(each.wording for each in card.characteristics if not each.is_base)])
    ]
    table = pd.DataFrame(rows, columns=["reason", "first_reason_share", "any_reason_share"])
    summary = f"The card would decline {len(declined):,} of {whom}, with up to {count} reasons each."
    table = table.sort_values("any_reason_share", ascending=False, kind="stable")
    return Findings("Reasons for a decline", summary, tables={"reasons": table})
