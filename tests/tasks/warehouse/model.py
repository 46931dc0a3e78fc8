"""What docs/data-gate.md, docs/outcomes.md and docs/privacy.md promise of the warehouse, in memory."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from scorecard_core.months import month_label

WINDOW = 2


class Row(NamedTuple):
    """``month`` is the snapshot's in a panel, and the start in a book. ``default`` is a month, or 0 for none."""

    month: int
    loan: str
    start: int
    income: int
    purpose: str
    default: int


@dataclass(frozen=True, eq=False)
class File:
    """One snapshot or a part of it, or the whole book up to ``month``."""

    name: str
    month: int
    rows: tuple[Row, ...]
    fault: Literal["", "unreadable", "duplicate"] = ""

    @property
    def loans(self):
        return {row.loan for row in self.rows}


@dataclass(frozen=True)
class Held:
    """A file in the warehouse, and the codes by which it was read."""

    file: File
    recode: dict

    @property
    def rows(self):
        return [row._replace(purpose=self.recode.get(row.purpose, row.purpose)) for row in self.file.rows]


class Model:
    """``waiting`` are the files that no ingest has settled, in the order in which they came."""

    def __init__(self, panel):
        self.panel, self.recode = panel, {}
        self.source, self.waiting, self.held = {}, [], []
        self.departed, self.erased, self.quarantine = {}, set(), None

    def deliver(self, file):
        self.take_away(file.name)
        self.source[file.name] = file
        self.waiting.append(file)

    def take_away(self, name):
        """Removing a file removes nothing from the warehouse."""
        self.source.pop(name, None)
        self.waiting = [file for file in self.waiting if file.name != name]

    def ingest(self, as_of=None):
        """Whether all was loaded. A refusal stops its month and the later ones."""
        due = [file for file in self.waiting if as_of is None or file.month <= as_of]
        if any(file.fault == "unreadable" and month_label(file.month) not in file.name for file in due):
            return False  # It may be of any month.
        months = {file.month for file in (*due, *(each.file for each in self.held))}
        for month in sorted(months) if self.panel else [None]:
            if month and as_of and month > as_of:
                break
            files = [file for file in due if month in (None, file.month)]
            stale = [each for each in self.held if month in (None, each.file.month) and self._is_at_source(each.file)]
            if any(file.fault for file in self._standing(files)):
                self.quarantine = files, stale, self.recode
                return False
            self._load(files, stale, self.recode)
        return True

    def accept(self):
        self._load(*self.quarantine)

    def _is_at_source(self, file):
        return self.source.get(file.name) is file

    def _replaces(self, new, old):
        """A file of the same name, or with the same loans, replaces a month. Any other adds to it."""
        if not self.panel:
            return True
        ours, theirs = new.loans - self.erased, old.loans - self.erased
        same_loans = 2 * len(ours & theirs) > min(len(ours), len(theirs))
        return new.month == old.month and (new.name == old.name or same_loans)

    def _standing(self, files):
        return [old for place, old in enumerate(files) if not any(self._replaces(n, old) for n in files[place + 1 :])]

    def _load(self, files, stale, recode):
        """A new reading key changes the rows of the files that stand, and never which files those are."""
        if not self.panel and files:
            self._keep_departed(files[-1])
        self.held = [replace(each, recode=recode) if each in stale else each for each in self.held]
        for file in (file for file in files if file.fault != "unreadable"):
            self.held = [each for each in self.held if not self._replaces(file, each.file)] + [Held(file, recode)]
        self.waiting = [file for file in self.waiting if file not in files]

    def _keep_departed(self, new):
        """A loan that a longer edition lacks stays as it was last seen. One that a correction lacks is gone."""
        for old in (each for each in self.held if each.file.month < new.month):
            for loan in old.file.loans:
                self.departed[loan] = [row for row in old.rows if row.loan == loan], old.file.month
        self.departed = {loan: kept for loan, kept in self.departed.items() if loan not in new.loans}

    @property
    def last_month(self):
        return max(each.file.month for each in self.held)

    def rows(self):
        rows = [row for each in self.held for row in each.rows]
        rows += [row for kept, _ in self.departed.values() for row in kept]
        return sorted(row for row in rows if row.loan not in self.erased)

    def sample(self):
        """Each loan's income, from its first row, and its status, from its newest."""
        first = {row.loan: row for row in reversed(self.rows())}
        newest = {row.loan: row for row in self.rows()}
        return {loan: (first[loan].income, self._status(row)) for loan, row in newest.items()}

    def _status(self, row):
        end = row.start + WINDOW
        if end > self.last_month:
            return "immature"
        if 0 < row.default <= end:
            return "bad"
        last_seen = row.month if self.panel else self.departed.get(row.loan, (None, self.last_month))[1]
        return "vanished" if last_seen < end else "good"
