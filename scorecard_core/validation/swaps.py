"""Who changes sides if the challenger replaces the champion: among booked loans, and among applicants."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Check, Findings
from scorecard_core.loans import Loans
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.validation.population import NEWEST_APPLICANTS, named
from scorecard_core.validation.scored import Mask, Scored
from scorecard_core.validation.strategy import best_scoring

TITLE = "Swap sets"


def swap_findings(
    challenger: Scored,
    champion: Scored,
    which: str = "holdout loans that neither card was trained on",
    selected: bool = False,
) -> Findings:
    """Who changes sides when the champion accepts as many of these loans as the challenger does at its cut-off.

    ``selected`` says that a card chose some of them.
    """
    if not len(challenger):
        return no_swaps("The holdout has no loan that is new to both cards.")
    new = challenger.accepted.astype(float)
    old = best_scoring(champion.highest_cutoff, champion.weight, float(np.sum(challenger.weight * new)))
    table = pd.DataFrame([{"set": name, **_of_loans(challenger, member)} for name, member in _sets(new, old).items()])
    swapped, (_, bads_in, bads_out, _) = table["share"][1], table["bads"]
    said = [
        f"Of {len(challenger):,} {which}, the challenger's cut-off accepts {challenger.mean(new):.1%} and the "
        f"champion's {champion.mean(champion.accepted):.1%}. If the champion accepted just as many, the challenger "
        f"would swap {swapped:.1%} of the loans: it takes in {bads_in:,.0f} bads and turns away {bads_out:,.0f}."
    ]
    if selected:
        said.append(
            "A card chose these loans. That favours any other card, and hides the declined whom the challenger "
            "would let in. The promotion gates compare the two Ginis with an allowance for this."
        )
    return Findings(
        TITLE,
        " ".join(said),
        figures={"swapped_share": float(swapped), "bads_avoided": float(bads_out - bads_in)},
        tables={"swap_sets": table},
    )


def no_swaps(why: str) -> Findings:
    return Findings(TITLE, checks=(Check(TITLE, "not_evaluated", why, id="swap_sets"),))


def applicant_swap_findings(applicants: Loans, challenger: Card, champion: Card, unseen: Mask) -> Findings:
    """Each card at its own cut-off. Outcomes count for the ``unseen`` alone, from whom neither card has learned."""
    new, old = Scored.of(challenger, applicants), Scored.of(champion, applicants)
    booked, observed = applicants.facts["booked"].to_numpy(dtype=bool), unseen & ~np.isnan(applicants.bad)
    lines = []
    for name, member in _sets(new.accepted.astype(float), old.accepted.astype(float)).items():
        members = replace(new, weight=new.weight * member)
        line = {
            "set": name,
            "applicants": members.weight.sum(),
            "share": new.mean(member),
            "challenger_predicted_rate": members.mean(new.pds),
            "champion_predicted_rate": members.mean(old.pds),
            "booked_loans": members.weight[booked].sum(),
        }
        if observed.any():
            mature = members.where(observed)
            line |= {"mature_loans": mature.weight.sum(), "observed_bad_rate": mature.mean(mature.bad)}
        lines.append(line)
    table = pd.DataFrame(lines)
    _, taken_in, turned_away, _ = table["applicants"]
    if observed.any():
        outcomes = "An observed bad rate is of the set's mature loans that neither card has learned from."
    else:
        outcomes = "None has a mature loan that is new to both cards, so there is no observed bad rate."
    return Findings(
        "Swap sets among applicants",
        f"Of {named(applicants)}, the challenger approves {new.mean(new.accepted):.1%} and the champion "
        f"{old.mean(old.accepted):.1%}. The challenger would let in {taken_in:,.0f} whom the champion does not, and "
        f"turn away {turned_away:,.0f} whom it accepts. Predicted bad rates are each card's mean PD, and each card "
        f"favours its own choice. {outcomes}",
        figures={
            "applicants": float(new.weight.sum()),
            "swapped_in": taken_in,
            "swapped_out": turned_away,
            "champion_approval_rate": old.mean(old.accepted),
        },
        tables={"applicant_swap_sets": table},
    ).on(applicants.basis("both", NEWEST_APPLICANTS))


def _sets(new: Floats, old: Floats) -> dict[str, Floats]:
    return {
        "Accepted by both": new * old,
        "Swapped in: only the challenger accepts": new * (1 - old),
        "Swapped out: only the champion accepts": (1 - new) * old,
        "Accepted by neither": (1 - new) * (1 - old),
    }


def _of_loans(loans: Scored, member: Floats) -> dict[str, float]:
    weight = loans.weight * member
    row = {"loans": float(member.sum()), "share": loans.mean(member), "bads": float(member @ loans.bad)}
    if (loans.weight != 1).any():
        row["weighted_loans"] = float(weight.sum())
    row["bad_rate"] = float(ratio(weight @ loans.bad, weight.sum()))
    return row if loans.surplus is None else row | {"surplus": float(np.nansum(weight * loans.surplus))}
