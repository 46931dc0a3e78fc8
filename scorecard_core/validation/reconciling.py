"""A card against the scores that the lender recorded, and the bins that explain a difference. Counts only."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.card import Card, Characteristic, NumberAxis
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import as_categories, as_numbers, column_of, number_text
from scorecard_core.findings import Check
from scorecard_core.loans import Loans
from scorecard_core.metrics.inputs import Floats
from scorecard_core.months import month_label
from scorecard_core.validation.scored import Mask, Scored

_MOST_DECIMALS, _MOST_CAUSES = 6, 4
_FEWEST_OF_TODAYS_CARD = 100
_BY_CHANCE = 1e-6


@dataclass(frozen=True, eq=False)
class _Cause:
    """Loans that share a bin, or a part of one, and that all differ."""

    where: str
    loans: Mask


def reconcile(card: Card, book: Loans, recorded: Floats, column: str) -> Check:
    """It fails on any difference that rounding does not explain, unless all are of months before the card's time."""

    def check(passed: bool, detail: str) -> Check:
        return Check("Recorded scores", "pass" if passed else "fail", detail, id="recorded_scores")

    has_score = np.isfinite(recorded)
    if not has_score.any():
        return check(False, f"No loan has a score in {column}, so there is nothing to check the table against.")
    loans, recorded = book.where(has_score), recorded[has_score]
    scored = Scored.of(card, loans)
    differs = _beyond_rounding(scored, recorded)
    since = _since_last_difference(loans, differs)
    if differs.any() and not _is_another_card(scored, loans, differs, since):
        return check(False, _explained(scored, loans, recorded, differs, column))
    agreeing = loans.where(since) if differs.any() else loans
    rounded = ", but for rounding" if np.abs(recorded - scored.score)[~differs].max() > 1e-6 else ""
    period = f" of {agreeing.period}" if agreeing.period else ""
    said = [f"The table gives the scores in {column} for all {len(agreeing):,} loans{period}{rounded}."]
    if differs.any():
        said.append(
            f"It does not for {differs.sum():,} of the {(~since).sum():,} up to "
            f"{month_label(int(np.nanmax(loans.month[differs])))}, which are taken to be an earlier card's."
        )
    if not has_score.all():
        said.append(f"{(~has_score).sum():,} loans have no recorded score.")
    return check(True, " ".join(said))


def _decimals(values: Floats) -> int:
    exact = (each for each in range(_MOST_DECIMALS) if np.allclose(values, values.round(each), rtol=0, atol=1e-9))
    return next(exact, _MOST_DECIMALS)


def _beyond_rounding(scored: Scored, recorded: Floats) -> Mask:
    """By the one way of rounding that explains most: of the total, downwards, of each bin, or in the table."""
    base, characteristics = np.array([scored.card.points.base]), scored.card.characteristics
    parts = [base, *(each.points[scored.codes[each.name]] for each in characteristics)]
    own, theirs = _decimals(np.concatenate([base, *(each.points for each in characteristics)])), _decimals(recorded)
    step, gap = 10.0**-theirs, recorded - scored.score
    ways = [np.abs(gap) > step / 2 + 1e-7]
    if own > theirs:
        ways.append((gap > 1e-7) | (gap < 1e-7 - step))
        ways.append(np.abs(recorded - sum(np.floor(each / step + 0.5) * step for each in parts)) > 1e-7)
    elif 0 < own < theirs:
        ways.append(np.abs(gap) > len(parts) * 10.0**-own / 2 + 1e-7)
    return np.asarray(min(ways, key=np.count_nonzero))


def _since_last_difference(loans: Loans, differs: Mask) -> Mask:
    return np.asarray(loans.month > np.nan_to_num(loans.month[differs], nan=np.inf).max(initial=-np.inf))


def _is_another_card(scored: Scored, loans: Loans, differs: Mask, since: Mask) -> bool:
    """A wrong row would show in the later months too, unless no later loan falls under it."""
    if since.sum() < _FEWEST_OF_TODAYS_CARD or (1 - differs[~since].mean()) ** since.sum() > _BY_CHANCE:
        return False
    untried = np.zeros(len(loans), dtype=bool)
    for codes in scored.codes.values():
        untried |= ~np.isin(codes, codes[since])
    return bool(untried[differs].mean() < 0.5)


def _explained(scored: Scored, loans: Loans, recorded: Floats, differs: Mask, column: str) -> str:
    said = [f"The table does not give the scores in {column}: {differs.sum():,} of {len(loans):,} loans differ."]
    gap = (recorded - scored.score).round(min(_decimals(recorded), 2))
    newest = loans.newest()
    usual = float(pd.Series(gap).mode()[0])
    if differs.mean() > 0.99 and (alike := np.abs(gap - usual) <= 0.011).mean() > 0.25:
        said.append(f"{alike.sum():,} were recorded {_by(usual)}: check the base points.")
        gap, differs = gap - usual, ~alike
    causes = list(_causes(scored, loans, differs, gap))
    if not causes and differs[newest].any() and not newest.all():  # Earlier months may be another card's.
        recent = _causes(scored.where(newest), loans.where(newest), differs[newest], gap[newest])
        causes = [f"Among the newest loans, {each}" for each in recent]
    if differs.any() and not causes:
        causes = ["No bin explains that. The table may lack a characteristic, or the data was changed after scoring."]
    return "\n".join([" ".join(said), *(f"  {each}" for each in causes)])


def _causes(scored: Scored, loans: Loans, differs: Mask, gap: Floats) -> Iterator[str]:
    """Each explains most of what those before it leave."""
    found = [cause for each in scored.card.characteristics for cause in _in_bins(each, scored, loans, differs)]
    left = differs.copy()
    for _ in range(_MOST_CAUSES if found else 0):
        best = max(found, key=lambda cause: np.count_nonzero(cause.loans & left))
        count = np.count_nonzero(best.loans & left)
        if not count or count < 0.05 * differs.sum() or (differs.mean() ** count > _BY_CHANCE and count < left.sum()):
            return
        usual = float(pd.Series(gap[best.loans]).mode()[0])
        mostly = "" if np.ptp(gap[best.loans]) < 1e-6 else "mostly "
        yield f"{best.where}: all {best.loans.sum():,} loans differ, {mostly}recorded {_by(usual)}."
        left &= ~best.loans


def _in_bins(each: Characteristic, scored: Scored, loans: Loans, differs: Mask) -> Iterator[_Cause]:
    """A wrong row shows in a whole bin, a wrong cut at one of its ends, and a wrong list in some of its categories."""
    codes, axis = scored.codes[each.name], each.axes[0]
    values = column_of(each.with_variables(loans.columns), each.variables[0])
    for place in np.unique(codes[differs]):
        inside, where = codes == place, f"{each.name}, bin {each.bin_titles[place]}"
        if differs[inside].all():
            yield _Cause(where, inside)
        elif len(each.axes) > 1 or each.kinds[place] not in ("ordinary", "unseen"):
            continue
        elif isinstance(axis, NumberAxis):
            numbers = as_numbers(values)
            agreeing = numbers[inside & ~differs]
            for end, part in (("lower", numbers < agreeing.min()), ("upper", numbers > agreeing.max())):
                if (part := part & inside).any():
                    span = " to ".join(dict.fromkeys(number_text(edge(numbers[part])) for edge in (np.min, np.max)))
                    named = f" ({span})" if part.sum() >= FEWEST_LOANS else ""
                    yield _Cause(f"{where}, at its {end} end{named}", part)
        else:
            rows, categories = as_categories(values)
            part = inside & ~np.isin(rows, rows[inside & ~differs])
            counts = pd.Series(rows[part]).value_counts()
            common = ", ".join(str(categories[row]) for row in counts.index[counts >= FEWEST_LOANS][:5])
            if part.any():
                yield _Cause(f"{where}, in {common or 'some rare categories'}", part)


def _by(points: float) -> str:
    return f"{abs(points):g} points {'higher' if points > 0 else 'lower'}"
