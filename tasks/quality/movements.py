"""What became of the same loans from one extract to the next, in counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.months import month_label

WHOLE = ""
UNDATED = 0
"""The month of an event that has none, such as a flag that is set."""


@dataclass(frozen=True, eq=False)
class Movements:
    """From the extract of month ``since`` to that of ``until``. Events after ``known_by`` have not happened yet.

    The ``table`` counts ``loans`` by their ``start`` month, whether each was there ``before`` and ``after``, and the
    month in which it ``was`` and is ``now`` said to have gone bad. ``restarted`` loans have another start month, and
    ``refunded`` ones less collected. It holds all loans once ``where`` is ``WHOLE``, and again for each segment.
    In a source of applications, only those that were ``booked_before`` or are ``booked_after`` are loans then.
    """

    table: pd.DataFrame
    since: int | None
    until: int | None
    known_by: int

    @cached_property
    def whole(self) -> pd.DataFrame:
        return self.table[self.table["where"] == WHOLE]

    @cached_property
    def booked(self) -> "Movements":
        """The same without the applications that got no loan. One that is booked late is a new loan."""
        rows = self.table
        rows = rows.assign(
            before=rows["booked_before"],
            after=rows["booked_after"],
            was=rows["was"].where(rows["booked_before"]),
            now=rows["now"].where(rows["booked_after"]),
        )
        loans = rows["before"] | rows["after"]
        return replace(self, table=rows[loans] if loans.any() else rows.assign(loans=0))

    @cached_property
    def carried(self) -> float:
        """The share of the loans that are there again."""
        rows = self.whole
        return self.count(rows["before"] & rows["after"]) / max(self.count(rows["before"]), 1)

    @property
    def months(self) -> int:
        return self.until - self.since if self.since and self.until else 0

    def count(self, marks: pd.Series) -> int:
        return int((self.whole["loans"] * marks[self.whole.index]).sum())

    def sums(self, vintages: bool = False, **marks: pd.Series) -> pd.DataFrame:
        """The loans with each mark: a row for the whole book and each segment, and if asked for each vintage.

        A finding names its segment, so rare ones count only in the whole.
        """
        counts = pd.DataFrame(marks).mul(self.table["loans"], axis=0)
        sums = counts.groupby(self.table["where"]).sum()
        sizes = self.table["loans"].groupby(self.table["where"]).sum()
        sums = sums[(sizes >= FEWEST_LOANS) | (sizes.index == WHOLE)]
        if vintages:
            by_start = counts.loc[self.whole.index].groupby(self.whole["start"]).sum()
            sums = pd.concat([sums, by_start.rename(index=lambda month: f" among the loans of {month_label(month)}")])
        return sums
