"""What a replayed policy would have achieved, against never retraining and against always replacing."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from scorecard_core.card import Card
from scorecard_core.findings import Chart, Check, Findings, Status
from scorecard_core.governance.approvals import accepted
from scorecard_core.governance.replay import Replay
from scorecard_core.loans import Loans
from scorecard_core.metrics import PairedDeLong, paired_delong
from scorecard_core.months import month_label
from scorecard_core.validation.strategy import best_scoring

POLICY, NEVER, ALWAYS = STRATEGIES = ("This policy", "Never retrain", "Always replace")
_IDS = {NEVER: "against_never_retrain", ALWAYS: "against_always_replace"}
HINDSIGHT = (
    "This backtest looks ahead: the outcome has no date, so each month saw outcomes that were known only later, and "
    "the results flatter retraining."
)

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class _Served:
    """One month's mature loans as one strategy's card saw them. ``accepted`` is each loan's chance of approval."""

    month: int
    strategy: str
    card: Card
    loans: Loans
    pds: Floats
    accepted: Floats


def realised(replay: Replay, book: Loans) -> Findings:
    """Each month's loans are scored by the card chosen the month before, and judged on how they turned out."""
    title, served = "Does retraining pay?", list(_serve(replay, book))
    by_strategy = {name: [each for each in served if each.strategy == name] for name in STRATEGIES}
    if not served or len({bad for each in by_strategy[POLICY] for bad in np.unique(each.loans.bad)}) < 2:
        return Findings(title, "Too few loans made under a champion had matured by the last month to say.")
    totals = pd.DataFrame(
        {"strategy": name, "cards": len({id(e.card) for e in part}), **_outcome(part)}
        for name, part in by_strategy.items()
    )
    monthly = pd.DataFrame({"month": month_label(e.month), "strategy": e.strategy, **_outcome([e])} for e in served)
    charts = [
        Chart("Realised Gini by vintage", "line", "by_vintage", "month", ("gini",), "strategy"),
        Chart("Bad rate of approved loans", "line", "by_vintage", "month", ("bad_rate",), "strategy", percent=True),
    ]
    if "surplus" in monthly:
        never = monthly[monthly["strategy"] == NEVER].set_index("month")["surplus"]
        monthly["surplus_gained"] = (
            (monthly["surplus"] - monthly["month"].map(never)).groupby(monthly["strategy"]).cumsum()
        )
        charts.append(
            Chart(
                "Surplus gained over never retraining, to date",
                "line",
                "by_vintage",
                "month",
                ("surplus_gained",),
                "strategy",
            )
        )
    return Findings(
        title,
        "Each month's loans are scored by the card chosen the month before. All three strategies approve the share "
        "that the policy's cut-off approved, so bad rate and surplus differ by ranking alone. Only loans that the "
        "lender really made, and that had matured by the last month, can be counted. The Gini is taken within "
        "each vintage and averaged by bads, so that a change in the level of the PDs is no change in ranking.",
        tables={"strategies": totals, "by_vintage": monthly},
        checks=tuple(_against(by_strategy[POLICY], by_strategy[name], name) for name in (NEVER, ALWAYS)),
        charts=tuple(charts),
    )


def side_by_side(cards: Mapping[int, Mapping[str, Card]], book: Loans) -> pd.DataFrame:
    """The realised Gini of each line of cards, and its test against the first. ``cards`` go by the vintage scored."""
    lines: dict[str, list[_Served]] = {}
    for month, choices in cards.items():
        loans = book.where(~np.isnan(book.bad) & (book.weight > 0) & (book.month == month))
        for name, card in choices.items() if 1 < loans.bads < len(loans) - 1 else ():
            pds = card.pd_of(card.points.total(loans.columns))
            lines.setdefault(name, []).append(_Served(month, name, card, loans, pds, np.ones(len(loans))))
    rows: list[dict[str, object]] = []
    for name, served in lines.items():
        test, outcome = _within_vintages(served, next(iter(lines.values()))), _outcome(served)
        gain = {"gain": test.difference, "p_value": test.p_value} if rows else {}
        rows.append({"learn_from": name, **{key: outcome[key] for key in ("loans", "bads", "gini")}, **gain})
    return pd.DataFrame(rows)


def timeline(replay: Replay, hindsight: bool) -> Findings:
    """Who was champion when, and each month's decision."""
    changes, last = replay.history.changes, month_label(replay.months[-1].as_of)
    ends = [*(change.as_of for change in changes[1:]), last]
    reigns = [(change.version, change.as_of, end, change.reason) for change, end in zip(changes, ends, strict=False)]
    columns = ["month", "decision", "champion", "light", "challenger", "holdout_gini", "reason"]
    months = pd.DataFrame(
        [
            (month_label(m.as_of), m.decision.replace("_", " "), m.champion, m.light, m.challenger, m.gini, m.reason)
            for m in replay.months
        ],
        columns=columns,
    ).astype({"champion": "Int64", "challenger": "Int64"})
    return Findings(
        "Who was champion when",
        f"{HINDSIGHT if hindsight else 'Each month saw only what was known then.'} Versions are the backtest's own. "
        "Routine approvals are taken as given; a card that is held for a reason stays held.",
        tables={"champions": pd.DataFrame(reigns, columns=["version", "from", "until", "why"]), "decisions": months},
        charts=(Chart("The champion's version", "step", "decisions", "month", ("champion",)),) if changes else (),
    )


def _serve(replay: Replay, book: Loans) -> Iterator[_Served]:
    first = latest = None
    known, months = ~np.isnan(book.bad) & (book.weight > 0), book.month
    for month in replay.months:
        champion = replay.card_of(month.champion)
        if champion is None:
            continue
        first, latest = first or champion, month.fitted or latest or champion
        loans = book.where(known & (months == month.as_of + 1))
        if not len(loans):
            continue
        approved = float(loans.weight[accepted(champion, loans)].sum())
        for strategy, card in zip(STRATEGIES, (champion, first, latest), strict=True):
            score = card.points.total(loans.columns)
            yield _Served(
                month.as_of + 1, strategy, card, loans, card.pd_of(score), best_scoring(score, loans.weight, approved)
            )


def _within_vintages(first: list[_Served], second: list[_Served]) -> PairedDeLong:
    """The paired test in each vintage, combined with weights in proportion to its bads."""
    judged = [(a, b) for a, b in zip(first, second, strict=True) if 1 < a.loans.bads < len(a.loans) - 1]
    if not judged:
        return PairedDeLong(*[math.nan] * 5)
    tests = [paired_delong(a.loans.bad, a.pds, b.pds, a.loans.weight) for a, b in judged]
    shares = np.array([a.loans.bads for a, _ in judged]) / sum(a.loans.bads for a, _ in judged)
    gini_a, gini_b = shares @ np.array([(each.gini_a, each.gini_b) for each in tests])
    se = float(np.linalg.norm(shares * [each.se for each in tests]))
    z = (gini_a - gini_b) / max(se, 1e-6)
    return PairedDeLong(gini_a, gini_b, se, z, float(2 * ndtr(-abs(z))))


def _outcome(served: list[_Served]) -> dict[str, float]:
    facts = pd.concat([each.loans.facts for each in served], ignore_index=True)
    bad, weight = facts["bad"].to_numpy(dtype=float), facts["weight"].to_numpy(dtype=float)
    taken = weight * np.concatenate([each.accepted for each in served])
    outcome = {
        "loans": len(facts),
        "bads": int(bad.sum()),
        "gini": _within_vintages(served, served).gini_a,
        "approval_rate": float(taken.sum() / weight.sum()),
        "bad_rate": float(taken @ bad / taken.sum()) if taken.any() else math.nan,
    }
    return outcome | ({"surplus": float((facts["surplus"] * taken).sum())} if "surplus" in facts else {})


def _against(policy: list[_Served], other: list[_Served], name: str) -> Check:
    test = _within_vintages(policy, other)
    clear = test.p_value <= 0.05
    verdict = "no clear difference" if not clear else "the policy is better" if test.z > 0 else "the policy is worse"
    detail = (
        f"Against '{name.lower()}': {verdict}. Realised Gini {test.gini_a:.3f} against {test.gini_b:.3f} "
        f"(paired DeLong p = {test.p_value:.2g})."
    )
    status: Status = "warn" if clear and test.z < 0 else "pass"
    return Check(f"Against '{name.lower()}'", status, detail, test.difference, id=_IDS[name])
