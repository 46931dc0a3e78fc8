"""How the card treats the groups of each protected attribute, and which characteristics stand in for one."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.card import Card
from scorecard_core.findings import Chart, Check, Findings, Status
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import calibration_test
from scorecard_core.metrics.inputs import ratio
from scorecard_core.validation.comparisons import approval_by_group, by_column_and_group, group_results
from scorecard_core.validation.groups import MISSING, Groups
from scorecard_core.validation.population import named, recent_applicants, was_selected
from scorecard_core.validation.scored import Codes, Mask, Scored, stacked
from scorecard_core.validation.settings import FairnessSettings, ValidationSettings

PROXIES_SHOWN = 5
MONTHS_OF_APPLICANTS = 12
"""The newest applicants alone would hold too few of a small group to judge it."""
_CANNOT_SEE = "A card chose these loans, so this cannot see those whom it declined."
_NO_GROUP = ("(missing)", "(other)")


def fairness_findings(
    book: Scored, sample: Sample, rows: Mask, protected: Sequence[str], settings: ValidationSettings
) -> Findings:
    """Approval on applicants, where their attribute is known, and else on ``rows``.

    Errors are measured on ``rows``, and proxies on the training loans.
    """
    loans, train, limits = book.where(rows), book.where(sample.in_train), settings.fairness
    known = {name: applicants_with(sample, book.card, name) for name in protected}
    selected = was_selected(sample, rows)
    results, approval, proxies, figures = {}, {}, {}, {}
    checks = _attributes_in(book.card, protected)
    for name in protected:
        groups = Groups.of(sample.book.columns, name, settings.cuts.get(name))
        results[name] = _by_group(loans, groups, rows, settings)
        if applicants := known[name]:
            table = approval_by_group(book.card, applicants, name, groups)
            judged = is_judged(table["group"], table["applicants"], limits)
            decided = approval[name] = _with_ratio(table.assign(judged=judged))
        else:
            decided = results[name] = _with_ratio(results[name])
        proxies[name] = _proxies(train, groups.codes[sample.in_train], groups.labels)
        ratios = decided["approval_ratio"][decided["judged"]]
        figures[f"approval_ratio/{name}"] = float(ratios.min()) if len(ratios) > 1 else math.nan
        checks.append(_approval_check(name, decided, limits, selected))
        checks += [*_outcome_checks(name, results[name], settings, selected), _proxy_check(name, proxies[name], limits)]
    table = by_column_and_group("group", results)
    decisions = ["loans", "approval_rate", "approval_ratio", "goods_declined_share", "bads_accepted_share", "judged"]
    accuracy = ["bads", "mean_pd", "bad_rate", "bad_rate_low", "bad_rate_high", "p_value", "gini"]
    tables = {
        "decisions_by_group": table.filter(["group", *decisions]),
        "calibration_by_group": table[["group", *accuracy]],
        "strongest_proxies": stacked("attribute", {n: each.head(PROXIES_SHOWN) for n, each in proxies.items()}),
    }
    bases = {}
    part = "holdout" if sample.in_holdout.any() else "training loans"
    if applicants := next(filter(None, known.values()), None):
        tables = {"approval_by_group": by_column_and_group("group", approval), **tables}
        title, drawn = "Approval rate by group", "approval_by_group"
        bases[drawn] = (applicants.basis("card", f"Applicants of the last {MONTHS_OF_APPLICANTS} months"),)
        whose = f"At the card's cut-off, approval is measured on {named(applicants)}, and all else on the {part}."
        if lacking := " or ".join(name for name in protected if name not in approval):
            whose += f" The applicants did not all bring {lacking}, so there booked loans stand in for them."
    else:
        title, drawn = "Share of loans accepted by group", "decisions_by_group"
        whose = f"Measured on the {part}, among booked loans alone, at the card's cut-off."
    return Findings(
        "Fairness",
        f"{whose} The approval ratio is a group's share accepted over the highest. The p-value asks whether a group's "
        "PD misses by more than everyone's does. Cramér's V runs from 0 (no link with the attribute) to 1 (gives it "
        "away). A warning is a reason to look closer, not a legal finding.",
        figures=figures,
        tables=tables,
        checks=tuple(checks),
        bases=bases,
        charts=(
            Chart(title, "bar", drawn, "group", ("approval_rate",), percent=True),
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


def applicants_with(sample: Sample, card: Card, attribute: str) -> Loans | None:
    return recent_applicants(sample, card, attribute, months=MONTHS_OF_APPLICANTS)


def is_judged(labels: ArrayLike, sizes: ArrayLike, limits: FairnessSettings) -> Mask:
    return np.asarray((np.asarray(sizes) >= limits.min_loans) & ~np.isin(labels, _NO_GROUP))


def _attributes_in(card: Card, protected: Sequence[str]) -> list[Check]:
    if used := ", ".join(name for name in protected if name in card.scored_columns):
        return [
            Check("Protected attributes stay out", "fail", f"The card uses {used}.", id="protected_attributes_stay_out")
        ]
    return []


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
                "judged": bool(is_judged(label, len(members), settings.fairness)),
            }
        )
    return table.join(pd.DataFrame(errors, index=table.index))


def _with_ratio(table: pd.DataFrame) -> pd.DataFrame:
    highest = table["approval_rate"][table["judged"]].max()
    return table.drop(columns="judged").assign(
        approval_ratio=ratio(table["approval_rate"], highest), judged=table["judged"]
    )


def _approval_check(name: str, table: pd.DataFrame, limits: FairnessSettings, selected: bool) -> Check:
    """Loans that a card has ``selected`` are nearly all accepted in every group, so they can warn but never pass."""
    check, of_applicants = partial(Check, f"Approval by {name}", id=f"approval/{name}"), "applicants" in table
    groups = table[table["judged"]].dropna(subset="approval_ratio").set_index("group")
    if len(groups) < 2:
        noun = "applicants" if of_applicants else "loans"
        return check("not_evaluated", f"It takes two groups of at least {limits.min_loans} {noun}, and some approvals.")
    rate, least = groups["approval_rate"], float(groups["approval_ratio"].min())
    status: Status = "pass" if least >= limits.min_approval_ratio else "warn"
    detail = (
        f"The {'approval rate' if of_applicants else 'share of booked loans accepted'} runs from {rate.min():.1%} "
        f"({rate.idxmin()}) to {rate.max():.1%} ({rate.idxmax()}): a ratio of {least:.2f}, where the limit is "
        f"{limits.min_approval_ratio:.2f}."
    )
    gist = (
        f"By {name}, it accepts the group {rate.idxmin()} only {least:.2f} times as often as the group "
        f"{rate.idxmax()}; the limit is {limits.min_approval_ratio:.2f}."
    )
    if selected and not of_applicants:
        status = "warn" if status == "warn" else "not_evaluated"
        detail += f" {_CANNOT_SEE} Send the applicants with {name}, by data.decision or `scorecard score`."
    return check(status, detail, least, limits.min_approval_ratio, gist=gist)


def _outcome_checks(name: str, table: pd.DataFrame, settings: ValidationSettings, selected: bool) -> list[Check]:
    limits, groups = settings.fairness, table[table["judged"]].set_index("group")
    declined = groups["goods_declined_share"]
    if declined.count() < 2:
        why = f"It takes two groups of at least {limits.min_loans} loans with known outcomes."
        return [Check(f"Groups by {name}", "not_evaluated", why, id=f"groups/{name}")]
    gap = float(declined.max() - declined.min())
    status: Status = "pass" if gap <= limits.max_error_gap else "warn"
    detail = (
        f"The share of goods declined runs from {declined.min():.1%} ({declined.idxmin()}) to "
        f"{declined.max():.1%} ({declined.idxmax()}); the limit is a gap of {limits.max_error_gap:.0%}."
    )
    if selected:
        status = "warn" if status == "warn" else "not_evaluated"
        detail += f" {_CANNOT_SEE}"
    missed = groups[groups["p_value"] <= settings.significance / len(groups)]
    misses = [f"{row.Index} ({row.bad_rate:.2%} bad, {row.mean_pd:.2%} predicted)" for row in missed.itertuples()]
    return [
        Check(
            f"Errors by {name}",
            status,
            detail,
            gap,
            limits.max_error_gap,
            id=f"errors/{name}",
            gist=f"By {name}, it declines more good borrowers in the group {declined.idxmax()} than in the group "
            f"{declined.idxmin()}.",
        ),
        Check(
            f"Calibration by {name}",
            "warn" if misses else "pass",
            f"The PD is out of line for {'; '.join(misses)}." if misses else "The PD fits every group alike.",
            id=f"calibration/{name}",
            gist=f"By {name}, its predicted bad rate is out of line for {'; '.join(missed.index)}.",
        ),
    ]


def _proxies(train: Scored, groups: Codes, labels: tuple[str, ...]) -> pd.DataFrame:
    """Among loans whose attribute is known: a loan that a join did not match lacks it and much else at once."""
    known, links = np.array(labels) != MISSING, []
    for each in train.card.characteristics:
        cells = train.evidence(groups * len(each.bins) + train.codes[each.name], len(labels) * len(each.bins))
        links.append((each.name, _cramers_v(cells.reshape(len(labels), -1)[known, : len(each.alone.bins)])))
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
        gist=f"These characteristics could stand in for {name}: {', '.join(strong['characteristic'])}.",
    )
