"""What credit policy asks of any card: enough characteristics, several sources, and no crowded score."""

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.validation.scored import Scored
from scorecard_core.validation.settings import PolicySettings


def policy_checks(train: Scored, policy: PolicySettings) -> tuple[Check, ...]:
    points, shares = train.card.points, _score_shares(train)
    tables = map(points.of_segment, points.segments.names) if points.segments else [points.characteristics]
    count, whose = min(map(len, tables)), "The shortest table" if points.segments else "The card"
    return (
        Check(
            "Number of characteristics",
            "pass" if count >= policy.min_characteristics else "warn",
            f"{whose} has {count}; policy asks for at least {policy.min_characteristics}.",
            count,
            policy.min_characteristics,
            id="number_of_characteristics",
        ),
        Check(
            "Score clusters",
            "pass" if shares.max() <= policy.max_score_share else "warn",
            f"The commonest score, {shares.idxmax():g}, holds {shares.max():.2%} of the training loans; "
            f"policy allows {policy.max_score_share:.2%}.",
            float(shares.max()),
            policy.max_score_share,
            id="score_clusters",
            gist=f"Over {100 * policy.max_score_share:g}% of the loans share one score, so a small move of the cut-off "
            "can move approval by a jump.",
        ),
        _sources_check(train.card, policy),
    )


def _score_shares(loans: Scored) -> pd.Series:
    return pd.Series(loans.weight / loans.weight.sum()).groupby(loans.score.round(6)).sum()


def _sources_check(card: Card, policy: PolicySettings) -> Check:
    sources = sorted({each.source for each in card.characteristics if each.source})
    untagged = sum(not (each.source or each.is_base) for each in card.characteristics)
    enough = len(sources) >= policy.min_sources or policy.min_sources == 1
    if untagged and not enough:
        detail = f"{untagged} of the characteristics have no source. Give each one under card.variables."
        return Check("Data sources", "not_evaluated", detail, id="data_sources")
    detail = f"The card draws on {', '.join(sources) or 'one source'}; policy asks for at least {policy.min_sources}."
    return Check(
        "Data sources", "pass" if enough else "warn", detail, len(sources), policy.min_sources, id="data_sources"
    )


def policy_findings(train: Scored, policy: PolicySettings) -> Findings:
    shares = _score_shares(train)
    largest = shares.groupby(np.floor(shares.index)).max()
    clusters = pd.DataFrame({"score": largest.index, "share": largest.to_numpy(), "limit": policy.max_score_share})
    return Findings(
        "Policy checks",
        "Where many applicants share one score, a small move of the cut-off changes the approval rate by a jump. "
        "Whole points alone can put 2% of applicants on one score.",
        figures={"characteristics": len(train.card.characteristics), "largest_score_share": float(shares.max())},
        tables={"score_clusters": clusters},
        checks=policy_checks(train, policy),
        charts=(
            Chart(
                "Score clusters",
                "bar",
                "score_clusters",
                "score",
                ("share", "limit"),
                y_label="Share of training loans",
                percent=True,
            ),
        ),
    )
