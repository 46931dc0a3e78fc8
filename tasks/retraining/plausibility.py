"""What a validator would ask about a card's table: thin bins, the lender's own terms, places, and what is left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.binning.woe import is_too_few
from scorecard_core.card import Card, Characteristic, ClusterAxis
from scorecard_core.findings import Check, Findings
from scorecard_core.loans import Sample
from tasks.profiling.proposals import lenders_terms, places_of_residence
from tasks.profiling.screened import residence_warning, terms_warning
from tasks.project import Project
from tasks.retraining.scope import EXCLUDED, exclusions
from tasks.warehouse.storage.columns import standing_columns


def plausibility_findings(project: Project, sample: Sample, card: Card) -> Findings:
    columns = sample.train.columns
    used = columns[[name for name in dict.fromkeys((*card.variables, *card.scored_columns)) if name in columns]]
    # The terms of an account that is already open are known, and follow from no decision that the card makes.
    terms = [] if standing_columns(project) else lenders_terms(used)
    thin = pd.DataFrame([row for each in card.characteristics for row in _thin_missing_bin(each)])
    places = places_of_residence(used)
    of_terms = _check(
        "The lender's own terms",
        "lenders_terms",
        *terms_warning(terms),
        "None is a price, grade or granted amount, by its name.",
    )
    of_places = _check(
        "Place of residence",
        "place_of_residence",
        *residence_warning(places),
        "None tells where people live, by its name.",
    )
    own_terms = (
        f"The card uses what seem to be the lender's own price, grade or granted amount ({', '.join(terms)}). If so, "
        "it cannot score an applicant who has no offer yet."
    )
    residence = f"The card uses where people live ({', '.join(places)}), which is a fair-lending risk."
    checks = replace(of_places, gist=residence), replace(of_terms, gist=own_terms), _thin_check(thin)
    tables = {"thin_missing_bins": thin, **_cluster_profiles(card)}
    return Findings(
        "Sense of the card",
        _untold_exclusions(project, sample, card),
        tables={name: table for name, table in tables.items() if len(table)},
        checks=checks,
    )


def _check(name: str, key: str, *said: str) -> Check:
    return Check(name, "warn" if len(said) > 1 else "pass", said[0], id=key)


def _thin_missing_bin(each: Characteristic) -> list[dict[str, object]]:
    """A row if too few loans had a gap to tell their risk, and an applicant gains by leaving the field empty."""
    title, each = each.title, each.alone
    if len(each.axes) > 1 or "missing" not in each.kinds or not each.counts.any():
        return []
    place = each.kinds.index("missing")
    ordinary = np.array([kind == "ordinary" for kind in each.kinds]) & (each.counts > 0)
    beaten = np.flatnonzero(ordinary & (each.points < each.points[place]))
    if not len(beaten) or not is_too_few(each.counts[place], each.bads.sum() / each.counts.sum()):
        return []
    row = {"characteristic": title, "loans": each.counts[place], "points": each.points[place]}
    row["best_bin_that_it_beats"] = each.bin_titles[beaten[each.points[beaten].argmax()]]
    row["beaten_share"] = each.counts[beaten].sum() / each.counts[ordinary].sum()
    return [row]


def _thin_check(thin: pd.DataFrame) -> Check:
    """A bin that no loan fell into is neutral by rule. One with a few has points that they happened to earn."""
    name, key = "Thin missing bins", "thin_missing_bins"
    remedy = "`card.missing: riskiest_if_thin` gives each the riskiest bin's points."
    if thin.empty:
        return Check(name, "pass", "No thin Missing bin beats an ordinary one.", id=key)
    lucky = thin[(thin["loans"] > 0) & (thin["beaten_share"] > 0.5)]
    if lucky.empty:
        return Check(name, "pass", f"{len(thin)} thin Missing bins beat some ordinary ones. {remedy}", id=key)
    named = "; ".join(f"{row['characteristic']} ({row['loans']:,.0f} loans)" for _, row in lucky.iterrows())
    found = f"Leaving these blank scores better than most answers do, on the evidence of few loans: {named}."
    return Check(name, "warn", f"{found} {remedy}", id=key, gist=found)


def _cluster_profiles(card: Card) -> dict[str, pd.DataFrame]:
    """The centre of each cluster, in the columns' own units."""
    tables = {}
    for each in card.characteristics:
        for axis in (axis for axis in each.axes if isinstance(axis, ClusterAxis)):
            table = pd.DataFrame(axis.centroids, columns=[f"mean {column}" for column in axis.columns])
            table.insert(0, "cluster", np.arange(1, len(table) + 1))
            tables[f"clusters of {each.title}"] = table
    return tables


def _untold_exclusions(project: Project, sample: Sample, card: Card) -> str:
    """Those for which the card has no rule. Arrears at observation are none for a card that scores applications."""
    ruled = {rule.when.name for rule in card.strategy.scope}
    found = (each for each in exclusions(project, sample) if each.key.startswith(EXCLUDED) or standing_columns(project))
    if not (untold := [each.column for each in found if each.key not in ruled]):
        return ""
    return (
        f"The sample leaves loans out by {', '.join(untold)}, which a batch need not bring, so the card scores their "
        "like as any other. If it is known at the decision, list it under features.include or write a rule on it."
    )
