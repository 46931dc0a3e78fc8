"""What a cut-off does to a set of loans, and the rules that choose one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.errors import SettingsError
from scorecard_core.metrics import Classification
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.validation.scored import Scored
from scorecard_core.validation.settings import CutoffRule, CutoffSettings


@dataclass(frozen=True, eq=False)
class StrategyCurve:
    """Sums over the loans that each distinct cut-off accepts, so that any cut-off is one look-up."""

    scores: Floats
    above: dict[str, Floats]
    step: float
    """Cuts on the score are multiples of this."""
    ruled_out: tuple[float, float] = (0.0, 0.0)
    """The goods and the bads on whom a rule decides, whatever the cut-off."""

    @classmethod
    def of(cls, loans: Scored) -> Self:
        """Under the card's rules and its cut-offs by segment."""
        highest = loans.highest_cutoff
        if not (ruled := np.isinf(highest)).any():
            return cls._along(highest, loans)
        if ruled.all():
            raise SettingsError(
                "strategy.rules: a rule holds for every applicant, so none could be accepted. Check it."
            )
        weight, bad = loans.weight[ruled], np.nan_to_num(loans.bad[ruled])
        out = float(weight @ np.nan_to_num(1 - loans.bad[ruled])), float(weight @ bad)
        return replace(cls._along(highest[~ruled], loans.where(~ruled)), ruled_out=out)

    @classmethod
    def by_score(cls, loans: Scored) -> Self:
        """As if the score alone decided."""
        return cls._along(loans.score, loans)

    @classmethod
    def _along(cls, score: Floats, loans: Scored) -> Self:
        places, scores = pd.factorize(score, sort=True)
        amounts = {"goods": 1 - loans.bad, "bads": loans.bad, "pd": loans.pds}
        if loans.exposure is not None:
            amounts |= {"exposure": loans.exposure, "exposed_pd": loans.exposure * loans.pds}
        if loans.surplus is not None:
            amounts["surplus"] = loans.surplus
        sums = {name: np.bincount(places, loans.weight * np.nan_to_num(each)) for name, each in amounts.items()}
        above = {name: np.append(np.cumsum(each[::-1])[::-1], 0.0) for name, each in sums.items()}
        return cls(np.asarray(scores), above, 1.0 if loans.card.scaling.whole_points else 0.01)

    def candidates(self) -> Floats:
        """Every cut-off worth trying, rising from "accept all" to "decline all"."""
        steps = np.unique(np.floor(self.scores / self.step))
        return np.round(np.append(steps, steps[-1] + 1) * self.step, 2)

    def accepted(self, name: str, cutoffs: ArrayLike) -> Floats:
        return np.asarray(self.above[name][np.searchsorted(self.scores, np.asarray(cutoffs), side="left")])

    def classification(self, cutoffs: ArrayLike) -> Classification:
        goods, bads = self.accepted("goods", cutoffs), self.accepted("bads", cutoffs)
        all_goods, all_bads = np.add([self.above["goods"][0], self.above["bads"][0]], self.ruled_out)
        return Classification(goods, all_goods - goods, bads, all_bads - bads)

    def cuts_declining(self, shares: ArrayLike) -> Floats:
        """The cut-offs that come nearest to declining these shares of the loans."""
        cutoffs = self.candidates()
        declined = 1 - self.classification(cutoffs).approval_rate
        return cutoffs[[_first_best(-np.abs(declined - share)) for share in np.atleast_1d(shares)]]

    def table(self, cutoffs: ArrayLike, loss_given_default: float) -> pd.DataFrame:
        """Approval, bad rate, expected loss and surplus among the loans that each cut-off accepts."""
        decided = self.classification(cutoffs)
        mean_pd = ratio(self.accepted("pd", cutoffs), decided.accepted)
        columns = {"cutoff": cutoffs, "approval_rate": decided.approval_rate, "bad_rate": decided.bad_rate}
        columns |= {"mean_pd": mean_pd, "expected_loss_rate": loss_given_default * mean_pd}
        if "exposure" in self.above:
            loss = loss_given_default * self.accepted("exposed_pd", cutoffs)
            columns |= {"expected_loss_rate": ratio(loss, self.accepted("exposure", cutoffs)), "expected_loss": loss}
        if "surplus" in self.above:
            columns["surplus"] = self.accepted("surplus", cutoffs)
        return pd.DataFrame(columns)


def _first_best(merit: Floats) -> int:
    """The lowest cut-off among the best. Merits that differ only by rounding, and so by row order, are equal."""
    merit = np.nan_to_num(merit, nan=-np.inf)
    return int(np.argmax(merit >= merit.max() - 1e-11 * max(abs(merit.max()), 1)))


def cutoffs_by_rule(strategy: StrategyCurve, settings: CutoffSettings) -> dict[CutoffRule, float]:
    """The cut-off of every rule that has its inputs and can be met.

    Those whom the lender's rules decide have no say in it. But an approval rate is of all applicants, and where the
    rules leave too few, all the others are accepted.
    """
    cutoffs = strategy.candidates()
    decided = replace(strategy, ruled_out=(0.0, 0.0)).classification(cutoffs)
    cost = (
        settings.cost_of_accepted_bad * decided.bads_accepted + settings.cost_of_declined_good * decided.goods_declined
    )
    merits: dict[CutoffRule, Floats] = {
        "youden": decided.sensitivity + decided.specificity,
        "fair": -np.abs(decided.sensitivity - decided.specificity),
        "kappa": decided.kappa,
        "least_cost": -cost,
    }
    if "surplus" in strategy.above:
        merits["most_surplus"] = strategy.accepted("surplus", cutoffs)
    chosen = {rule: float(cutoffs[_first_best(merit)]) for rule, merit in merits.items()}
    if settings.approval_rate is not None:
        enough = strategy.classification(cutoffs).approval_rate >= settings.approval_rate - 1e-12
        chosen["approval_rate"] = float(cutoffs[enough][-1] if enough.any() else cutoffs[0])
    if settings.bad_rate is not None and (within := decided.bad_rate <= settings.bad_rate + 1e-12).any():
        chosen["bad_rate"] = float(cutoffs[within][0])
    if settings.score is not None:
        chosen["score"] = settings.score
    return chosen


def choose_cutoff(strategy: StrategyCurve, settings: CutoffSettings) -> float:
    """The cut-off of the project's rule. A rule that cannot be met is an error."""
    chosen = cutoffs_by_rule(strategy, settings)
    if settings.rule in chosen:
        return chosen[settings.rule]
    if settings.rule == "most_surplus":
        raise SettingsError(
            "cutoff.rule: most_surplus needs each loan's surplus, and the outcome gives none. "
            "Name the amounts lent and repaid under outcome, or choose another rule."
        )
    lowest = np.nanmin(strategy.classification(strategy.candidates()).bad_rate)
    raise SettingsError(
        f"cutoff.bad_rate: no cut-off brings the bad rate of the training loans down to {settings.bad_rate:.2%}; "
        f"the lowest is {lowest:.2%}. Raise the target or choose another rule."
    )
