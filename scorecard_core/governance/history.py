"""Who was champion when. The history is only added to; everything else follows from replaying it."""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal

from scorecard_core.months import month_label, parse_month


@dataclass(frozen=True)
class Change:
    """``version`` became champion in the data month ``as_of``. ``run`` names the run that decided, if a run did.

    ``approval_shift`` is what an automatic promotion did to the approval rate. To ``reregister`` is to put the same
    points and cut-off in the champion's place, with a preparation that follows the feed. An ``import`` makes the
    card that the lender was using the first champion, which changes nothing for its applicants.
    """

    action: Literal["promote", "rollback", "reregister", "import"]
    version: int
    as_of: str | None
    by: str
    reason: str
    time: str = ""
    run: str | None = None
    approval_shift: float | None = None

    @property
    def month(self) -> int | None:
        return parse_month(self.as_of) if self.as_of else None


@dataclass(frozen=True)
class History:
    changes: tuple[Change, ...] = ()

    @property
    def champion(self) -> int | None:
        return self.changes[-1].version if self.changes else None

    @property
    def of_lending(self) -> tuple[Change, ...]:
        """The changes of points or cut-off. Waiting times and rollbacks count only these."""
        return tuple(each for each in self.changes if each.action != "reregister")

    @property
    def previous(self) -> int | None:
        """The version that a rollback would restore. Each rollback goes one promotion further back."""
        line, _ = self._replay()
        return line[-2] if len(line) > 1 else None

    @property
    def rolled_back(self) -> frozenset[int]:
        """The versions that were withdrawn, and that nobody has promoted since."""
        return frozenset(self._replay()[1])

    def until(self, month: int | None) -> "History":
        """The history as it stood at the end of that month."""
        if month is None:
            return self
        return History(tuple(each for each in self.changes if each.month is None or each.month <= month))

    def within(self, last: int | None) -> "History":
        """With no change dated after ``last`` or after the next change, as those of a mistyped month would be."""
        changes: list[Change] = []
        for change in reversed(self.changes):
            if last is not None and change.month is not None:
                last = min(last, change.month)
                change = replace(change, as_of=month_label(last))
            changes.insert(0, change)
        return History(tuple(changes))

    def unasked_shift(self, since: int) -> float:
        """What promotions from that month on have done to the approval rate since a person last decided."""
        automatic = takewhile(lambda each: each.approval_shift is not None, reversed(self.of_lending))
        return sum(each.approval_shift or 0 for each in automatic if (each.month or since) >= since)

    def then(self, change: Change) -> "History":
        return History((*self.changes, change))

    def months_since_change(self, month: int | None) -> int | None:
        """``None`` when there has been no change but an import, or the book has no months."""
        last = self.of_lending[-1].month if self.of_lending and self.of_lending[-1].action != "import" else None
        return None if month is None or last is None else month - last

    def _replay(self) -> tuple[list[int], set[int]]:
        line: list[int] = []
        withdrawn: set[int] = set()
        for change in self.changes:
            if change.action in ("promote", "import"):
                line.append(change.version)
            elif change.action == "reregister":
                line[-1:] = [change.version]
            else:
                withdrawn.add(line.pop())
            withdrawn.discard(change.version)
        return line, withdrawn
