"""How the card treats the groups of each protected attribute, and which characteristics stand in for one."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.loans import Sample
from scorecard_core.metrics import calibration_test
from scorecard_core.metrics.inputs import ratio
from scorecard_core.validation.comparisons import group_results
from scorecard_core.validation.groups import MISSING, Groups
from scorecard_core.validation.scored import Codes, Mask, Scored, stacked
from scorecard_core.validation.settings import FairnessSettings, ValidationSettings

PROXIES_SHOWN = 5
_NO_GROUP = ("(missing)", "(other)")


def fairness_findings(
    book: Scored, sample: Sample, rows: Mask, protected: Sequence[str], settings: ValidationSettings
) -> Findings:
    """Decisions and errors on ``rows``; proxies on the training loans."""
    loans, train = book.where(rows), book.where(sample.in_train)
    results, proxies, checks, figures = {}, {}, [], {}
    for name in protected:
        groups = Groups.of(sample.book.columns, name, settings.cuts.get(name))
        results[name] = _by_group(loans, groups, rows, settings)
        proxies[name] = _proxies(train, groups.codes[sample.in_train], groups.labels)
        judged = results[name][results[name]["judged"]]
        checks += [*_group_checks(name, judged, settings), _proxy_check(name, proxies[name], settings.fairness)]
        figures[f"approval_ratio/{name}"] = float(judged["approval_ratio"].min()) if len(judged) > 1 else math.nan
    if used := [name for name in protected if name in book.card.columns]:
        checks.insert(
            0,
            Check(
                "Protected attributes stay out",
                "fail",
                f"The card uses {', '.join(used)}.",
                id="protected_attributes_stay_out",
            ),
        )
    table = stacked("attribute", results)
    table.insert(0, "group", table.pop("attribute") + ": " + table.pop("group"))
    decisions = ["loans", "approval_rate", "approval_ratio", "goods_declined_share", "bads_accepted_share", "judged"]
    accuracy = ["bads", "mean_pd", "bad_rate", "bad_rate_low", "bad_rate_high", "p_value", "gini"]
    return Findings(
        "Fairness",
        f"Measured on the {'holdout' if sample.in_holdout.any() else 'training loans'} at the card's cut-off. The "
        "approval ratio is a group's approval rate over the highest. The p-value asks whether a group's PD misses by "
        "more than everyone's does. Cramér's V runs from 0 (no link with the attribute) to 1 (gives it away). "
        "A warning is a reason to look closer, not a legal finding.",
        figures=figures,
        tables={
            "decisions_by_group": table[["group", *decisions]],
            "calibration_by_group": table[["group", *accuracy]],
            "strongest_proxies": stacked("attribute", {n: each.head(PROXIES_SHOWN) for n, each in proxies.items()}),
        },
        checks=tuple(checks),
        charts=(
            Chart("Approval rate by group", "bar", "decisions_by_group", "group", ("approval_rate",), percent=True),
            Chart(
                "Bad rate and PD by group",
                "interval",
                "calibration_by_group",
                "group",
                ("bad_rate", "mean_pd"),
                low="bad_rate_low",
                high="bad_rate_high",
                percent=True,
            ),
        ),
    )


def _by_group(loans: Scored, groups: Groups, rows: Mask, settings: ValidationSettings) -> pd.DataFrame:
    table = group_results(loans, groups, rows, settings.confidence)
    level = calibration_test(loans.bad, loans.pds, loans.weight).ratio
    errors = []
    for place, label in table["group"].items():
        members = loans.where(groups.codes[rows] == place)
        declined, goods = ~members.accepted, 1 - members.bad
        rescaled = np.minimum(members.pds * level, 1)
        errors.append(
            {
                "goods_declined_share": float(ratio(members.mean(goods * declined), members.mean(goods))),
                "bads_accepted_share": float(ratio(members.mean(members.bad * ~declined), members.mean(members.bad))),
                "p_value": calibration_test(members.bad, rescaled, members.weight).p_value,
                "judged": len(members) >= settings.fairness.min_loans and label not in _NO_GROUP,
            }
        )
    table = table.join(pd.DataFrame(errors, index=table.index))
    return table.assign(approval_ratio=ratio(table["approval_rate"], table["approval_rate"][table["judged"]].max()))


def _group_checks(name: str, judged: pd.DataFrame, settings: ValidationSettings) -> list[Check]:
    limits, groups = settings.fairness, judged.set_index("group")
    if len(groups.dropna(subset=["approval_ratio", "goods_declined_share"])) < 2:
        why = f"It takes two groups of at least {limits.min_loans} loans, and some approvals."
        return [Check(f"Groups by {name}", "not_evaluated", why, id=f"groups/{name}")]
    approval, declined = groups["approval_rate"], groups["goods_declined_share"]
    least, gap = float(groups["approval_ratio"].min()), float(declined.max() - declined.min())
    missed = groups[groups["p_value"] <= settings.significance / len(groups)]
    misses = [f"{row.Index} ({row.bad_rate:.2%} bad, {row.mean_pd:.2%} predicted)" for row in missed.itertuples()]
    return [
        Check(
            f"Approval by {name}",
            "pass" if least >= limits.min_approval_ratio else "warn",
            f"Approval runs from {approval.min():.1%} ({approval.idxmin()}) to {approval.max():.1%} "
            f"({approval.idxmax()}): a ratio of {least:.2f}, where the limit is {limits.min_approval_ratio:.2f}.",
            least,
            limits.min_approval_ratio,
            id=f"approval/{name}",
        ),
        Check(
            f"Errors by {name}",
            "pass" if gap <= limits.max_error_gap else "warn",
            f"The share of goods declined runs from {declined.min():.1%} ({declined.idxmin()}) to "
            f"{declined.max():.1%} ({declined.idxmax()}); the limit is a gap of {limits.max_error_gap:.0%}.",
            gap,
            limits.max_error_gap,
            id=f"errors/{name}",
        ),
        Check(
            f"Calibration by {name}",
            "warn" if misses else "pass",
            f"The PD is out of line for {'; '.join(misses)}." if misses else "The PD fits every group alike.",
            id=f"calibration/{name}",
        ),
    ]


def _proxies(train: Scored, groups: Codes, labels: tuple[str, ...]) -> pd.DataFrame:
    """Among loans whose attribute is known: a loan that a join did not match lacks it and much else at once."""
    known, links = np.array(labels) != MISSING, []
    for each in train.card.characteristics:
        cells = train.evidence(groups * len(each.bins) + train.codes[each.name], len(labels) * len(each.bins))
        links.append((each.name, _cramers_v(cells.reshape(len(labels), -1)[known])))
    return pd.DataFrame(sorted(links, key=lambda link: -link[1]), columns=["characteristic", "cramers_v"])


def _cramers_v(table: np.ndarray) -> float:
    """With Bergsma's correction, which takes out the association that chance alone gives a small table."""
    table = table[table.sum(axis=1) > 0][:, table.sum(axis=0) > 0]
    total, freedom = table.sum(), np.array(table.shape) - 1
    if freedom.min() < 1 or total <= freedom.max() + 1:
        return 0.0
    alike = np.outer(table.sum(axis=1), table.sum(axis=0)) / total
    phi_squared = np.sum((table - alike) ** 2 / alike) / total - freedom.prod() / (total - 1)
    return min(math.sqrt(max(phi_squared, 0) / np.min(freedom - freedom**2 / (total - 1))), 1.0)


def _proxy_check(name: str, proxies: pd.DataFrame, limits: FairnessSettings) -> Check:
    strong = proxies[proxies["cramers_v"] > limits.max_association]
    listed = ", ".join(f"{row.characteristic} ({row.cramers_v:.2f})" for row in strong.itertuples())
    return Check(
        f"Proxies for {name}",
        "warn" if listed else "pass",
        f"Cramér's V is above {limits.max_association:g} for {listed}."
        if listed
        else f"No characteristic is closely tied to {name}.",
        float(proxies["cramers_v"].max()),
        limits.max_association,
        id=f"proxies/{name}",
    )
