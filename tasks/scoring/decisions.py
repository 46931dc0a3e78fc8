"""The fields that every applicant gets, in a batch and online alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.reasons import ReasonMethod

COUNTED = ("missing", "special", "unseen")


def worded(card: Card, wording: Mapping[str, str]) -> Card:
    """The card with these reasons, by characteristic. Others keep the reason they have."""
    characteristics = (replace(each, reason=wording.get(each.name, each.reason)) for each in card.characteristics)
    return replace(card, characteristics=tuple(characteristics))


@dataclass(frozen=True, eq=False)
class Decisions:
    """The output's rows, and how many of them had each ``COUNTED`` kind of value, by characteristic."""

    rows: pd.DataFrame
    counts: pd.DataFrame


@dataclass(frozen=True)
class Scorer:
    """``version`` is the registry's number, or for a card that came as a file a name made from its digest."""

    card: Card
    version: int | str
    reasons: int
    reason_method: ReasonMethod

    def decide(self, applicants: pd.DataFrame, copied: Sequence[str] = ()) -> Decisions:
        """The ``copied`` columns, those of ``Card.score``, then ``model_version``."""
        codes = self.card.bin_codes(applicants)
        scores = self.card.score_bins(codes, self.reasons, self.reason_method).set_axis(applicants.index)
        copies = applicants[list(copied)].rename(columns=self.card.copied_name)
        counts = {}
        for each in self.card.characteristics:
            per_bin, kinds = np.bincount(codes[each.name], minlength=len(each.bins)), np.array(each.kinds)
            counts[each.name] = [per_bin[kinds == kind].sum() for kind in COUNTED]
        return Decisions(
            pd.concat([copies, scores], axis=1).assign(model_version=self.version),
            pd.DataFrame.from_dict(counts, orient="index", columns=list(COUNTED)),
        )
