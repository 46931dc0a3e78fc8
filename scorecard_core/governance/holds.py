"""Reasons for a card that has passed its gates to wait for a person: too good to be true, or too great a change."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from scorecard_core.card import Card, Characteristic
from scorecard_core.findings import Check
from scorecard_core.governance.approvals import HOW_TO_SEND, Approval
from scorecard_core.governance.candidate import Candidate
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.gates import Measure
from scorecard_core.governance.history import History
from scorecard_core.governance.imported import recorded_score_hold
from scorecard_core.governance.recalibrating import level_is_off
from scorecard_core.learning.unseen import has_enough
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import gini, gini_interval, psi
from scorecard_core.screening import Suspect, find_leaks
from scorecard_core.screening.leaks import find_leaks_by_month

MONTHS_OF_SMALL_STEPS = 6
_NOTICEABLE, _ALMOST_NONE = 0.01, 0.05
_LOST_GINI, _FEWEST_BADS = 0.1, 30


def screen_for_leaks(sample: Sample) -> tuple[Suspect, ...]:
    """In the training loans together, then month by month with the holdout and any young loans learned from."""
    features, book = list(sample.features), sample.book
    found = {each.column: each for each in find_leaks(sample.train.columns[features], sample.train.bad)}
    learned = sample.trained_as(sample.learnable)
    outcomes = np.where(sample.in_train | sample.in_holdout | learned.in_train, learned.book.bad, np.nan)
    found |= {each.column: each for each in find_leaks_by_month(book.columns[features], outcomes, book.month)}
    return tuple(found.values())


def leak_check(candidate: Candidate, leaks: Sequence[Suspect], policy: Policy) -> Iterator[Check]:
    """A leak passes every gate, and by far. Naming a column vouches for it, but not for a change in its meaning."""
    vouched = set(candidate.card.variables) if candidate.passed_over else policy.chosen
    used = [each for each in leaks if each.column in candidate.card.variables]
    if suspects := [each.column for each in used if each.in_some_months or each.column not in vouched]:
        detail = (
            f"The card uses a field that may be the outcome in disguise (a leak): {', '.join(suspects)}. Add it to "
            "features.exclude, unless it really is known when the loan is made."
        )
        yield Check("Leakage", "warn", detail, id="leakage")


def holds_for_review(
    candidate: Candidate, sample: Sample, champion: Champion | None, approval: Approval, policy: Policy
) -> Iterator[Check]:
    """Evidence that is too good, or too different, to be true."""
    if champion and champion.redefined:
        detail = f"{champion.redefined} A PD would mean something else, so a person must approve the first such card."
        yield Check("Definition of bad", "warn", detail, id="definition_of_bad")
    yield from recorded_score_hold(candidate.card, sample, champion, policy)
    yield from _leap(candidate, sample, champion, policy.promotion.max_gini_leap)
    old = candidate.champion_measure
    if old and (gini := old.figures.holdout_gini) + 2 * old.gini_se < 0:
        cause = (
            "Most likely good and bad have changed places, in the data or under outcome in the project file, or a "
            "column's scale is reversed."
        )
        detail = f"The champion suddenly ranks backwards (Gini {gini:.3f}). {cause}"
        gist = f"The champion suddenly ranks backwards. {cause}"
        yield Check("Champion ranks backwards", "warn", detail, gini, 0, id="champion_ranks_backwards", gist=gist)
    elif champion and champion.can_score and not champion.unfit:
        yield from _rewritten(candidate.card, sample, champion)
    if old:
        yield from _fall_in_bad_rate(old, approval, policy)


def _fall_in_bad_rate(champion: Measure, approval: Approval, policy: Policy) -> Iterator[Check]:
    ratio = champion.figures.calibration_ratio
    fallen = ratio < 1 and level_is_off(champion, policy)
    loosens = policy.cutoff.named and policy.cutoff.rule != "approval_rate" and approval.shift > _NOTICEABLE
    if fallen and loosens:
        detail = (
            f"The latest mature loans had only {ratio:.2f} times the predicted bads, and acting on "
            "that would loosen credit. Check that defaults are still reported in full, and defined as before."
        )
        yield Check("Fall in the bad rate", "warn", detail, ratio, id="fall_in_the_bad_rate")


def approval_check(approval: Approval, history: History, month: int | None, policy: Policy) -> Check:
    """Small steps one way add up, until a person has made a change. Steps back to a named rate lead nowhere else."""
    check = partial(Check, "Approval rate", id="approval_rate")
    limit, shift = policy.promotion.max_approval_change, approval.shift
    if doubt := _needs_a_person(approval, policy):
        return check("warn", f"{approval.sentence} {doubt}", approval.after, gist=doubt)
    if approval.before is None or limit is None:
        return check("pass", approval.sentence, approval.after)
    total = shift + history.unasked_shift((month or 0) - MONTHS_OF_SMALL_STEPS)
    beyond = f"more than the {100 * limit:g} points that promotion.max_approval_change allows."
    moves = f"Approval would {'rise' if shift > 0 else 'fall'} by {100 * abs(shift):.1f} percentage points"
    unasked = f"A change of over {100 * limit:g} needs a person's approval."
    if abs(shift) > limit + 1e-9:
        return check("warn", f"{approval.sentence} That is {beyond}", abs(shift), limit, gist=f"{moves}. {unasked}")
    adds_up = policy.cutoff.rule != "approval_rate" and total * shift > 0 and abs(shift) > _NOTICEABLE
    if adds_up and abs(total) > limit + 1e-9:
        detail = f"{approval.sentence} With the last promotions that makes {100 * total:+.1f} points, {beyond}"
        gist = f"{moves}, and by {100 * abs(total):.1f} with the last promotions. {unasked}"
        return check("warn", detail, abs(total), limit, gist=gist)
    return check("pass", approval.sentence, abs(shift), limit)


def lending_checks(card: Card, champion: Champion | None, approval: Approval, policy: Policy) -> Iterator[Check]:
    """Beyond the approval rate: how many change sides, and whether the lender's strategy is still the same."""
    if champion is None:
        return
    check, limit = partial(Check, "Decisions changed", id="decisions_changed"), policy.promotion.max_decisions_changed
    if limit is not None and approval.flips is None:
        yield check("warn", "The champion cannot score, so promotion.max_decisions_changed cannot be checked.")
    elif limit is not None and approval.flips is not None:
        changed = approval.flips.changed
        said = f"{changed:.1%} of the decisions would change; promotion.max_decisions_changed allows {limit:.1%}."
        yield check("warn" if changed > limit + 1e-9 else "pass", said, changed, limit)
    if card.strategy.policy != champion.card.strategy.policy:
        detail = (
            "The champion's strategy cannot pass on, so this card has the project file's. A person must approve that."
        )
        yield Check("Strategy", "warn", detail, id="strategy")


def _needs_a_person(approval: Approval, policy: Policy) -> str:
    """Whatever the limit on a change: lending that cannot be seen, or that would all but stop or refuse nobody."""
    before, after = approval.before, approval.after
    if approval.blind and before is not None:
        return f"{approval.blind} So a change of card could move lending unseen. {HOW_TO_SEND}"
    if policy.cutoff.rule == "approval_rate":
        return ""
    if after < _ALMOST_NONE and (before is None or before >= _ALMOST_NONE):
        return "The card would accept almost nobody. Check the cut-off rule, and the amounts or costs that it goes by."
    if after > 1 - _ALMOST_NONE / 2 and before is not None and before <= 1 - _ALMOST_NONE:
        return "The card would accept almost everybody. Check the cut-off rule, and that defaults are still reported."
    return ""


def _leap(candidate: Candidate, sample: Sample, champion: Champion | None, limit: float | None) -> Iterator[Check]:
    """A leak that began lately is of no use to the validation fit, so the card that would serve is looked at too."""
    fit, usual = candidate.fit, {"on its training loans": candidate.figures["train_gini"]}
    if champion and champion.approved:
        best = max(champion.approved.gini, candidate.figures.get("champion_gini", 0))
        usual["for the champion at its best"] = best
    looks = [("The holdout Gini", fit.validated.card, sample.holdout, min(usual, key=usual.__getitem__))]
    if fit.validation_fit and fit.training:
        usual["for the validation fit"] = candidate.figures["gini"]
        young = sample.trained_as(fit.training).book.where(fit.training.young)
        highest = max(usual, key=usual.__getitem__)
        looks.append(("The Gini on the latest mature loans", fit.card, sample.holdout, highest))
        if has_enough(young, _FEWEST_BADS):
            looks.append(("The Gini on the young loans", fit.card, young, highest))
    for name, card, loans, where in looks:
        found = gini_interval(loans.bad, -card.points.total(loans.columns), loans.weight)
        if limit is not None and found.gini - usual[where] > limit + 2 * found.se:
            cause = (
                f"most through {_leaping(card, sample.train, loans, champion)}. Check that it is known when the loan "
                "is made, and that the outcome is defined as before."
            )
            detail = f"{name} leaps to {found.gini:.3f}, from {usual[where]:.3f} {where}, {cause}"
            gist = f"The challenger ranks the latest loans too well to be true, {cause}"
            yield Check("Leap in Gini", "warn", detail, found.gini - usual[where], limit, id="leap_in_gini", gist=gist)
            return


def _leaping(card: Card, earlier: Loans, later: Loans, champion: Champion | None) -> str:
    """The characteristic that ranks the later loans best, beyond what it did earlier; all of it, if it is new."""

    def alone(name: str, loans: Loans) -> float:
        each = next(each for each in card.characteristics if each.name == name)
        return gini(loans.bad, -each.points[each.codes(loans.columns)], loans.weight)

    known = {each.name for each in (champion.card if champion else card).characteristics}
    names = [each.name for each in card.characteristics]
    return max(names, key=lambda name: alone(name, later) - (alone(name, earlier) if name in known else 0.0))


def _rewritten(card: Card, sample: Sample, champion: Champion) -> Iterator[Check]:
    """The past cannot drift. But a new unit or new codes are the gate's to judge, if the new card can read them."""
    then_seen = sample.trained_as(champion.training)
    used = then_seen.in_train if champion.training else champion.trained
    own = then_seen.book.where(used & ~np.isnan(then_seen.book.bad))
    if not has_enough(own, _FEWEST_BADS):
        return
    kept, lost = {each.name: _gini_in_table(each) for each in card.characteristics}, {}
    for each in champion.card.characteristics:
        if (then := _gini_in_table(each)) <= _LOST_GINI:
            continue
        codes = each.codes(own.columns)
        now = gini_interval(own.bad, -each.points[codes], own.weight)
        # A recalibration's table counts only some of the loans behind the card.
        fallen = then - now.gini > _LOST_GINI + 2 * now.se * max(own.weight @ own.bad / each.bads.sum(), 1) ** 0.5
        recoded = psi(each.counts, np.bincount(codes, own.weight, len(each.bins))) >= 1 and now.gini > -_LOST_GINI
        if fallen and not (recoded and then - kept.get(each.name, 0) <= _LOST_GINI):
            lost[each.name] = f"{each.name} (Gini {then:.2f} then, {now.gini:.2f} now)"
    if lost:
        title, cause = "Rewritten history", "The past has been rewritten:"
        if champion.is_observed_again(sample):
            title, cause = "Lost ranking", "They are seen in a later window, so this may be drift, but"
        detail, gist = (
            f"The champion's own training loans no longer rank as they did by {', '.join(named)}. {cause} "
            "check that each loan still has its own values and outcome."
            for named in (lost.values(), lost)
        )
        yield Check(title, "warn", detail, id="rewritten_history", gist=gist)


def _gini_in_table(each: Characteristic) -> float:
    goods, bads = each.counts - each.bads, each.bads
    if not (goods.any() and bads.any()):
        return 0.0
    return gini(np.repeat([0, 1], len(bads)), -np.tile(each.points, 2), np.concatenate([goods, bads]))
