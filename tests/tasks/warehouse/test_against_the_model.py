"""Random histories of a simulated lender, told to the real warehouse and to a model of it. The two must agree.

With SOAK_SECONDS set, fresh seeds are drawn for that long. A seed that failed can be added to ``SEEDS``.
"""

import os
import random
import secrets
import shutil
import time

import pandas as pd
import pytest

from scorecard_core.errors import DataError, SettingsError
from scorecard_core.months import month_label, parse_month
from tasks.quality.suites import SHIPPED, shipped_rules
from tasks.warehouse import accept_delivery, erase_loans, list_deliveries, run_query
from tests.lenders import DATED, Lender
from tests.tasks.warehouse.model import WINDOW, File, Model, Row

SHAPES = ("panel", "one book", "folder of books")
SEEDS = (0, 2)
"""A seed gives the shape too: see ``History``."""
FIRST = parse_month("2023-01")
LOANS_A_MONTH = 8
# A dozen loans say nothing to the rules on numbers, and the model knows none of them.
ONLY_DUPLICATES = {rule.name: "off" for rule in shipped_rules(*SHIPPED) if rule.name != "duplicate_keys"}


def frame_of(file, panel):
    def day(month):
        return f"{month_label(month)}-28" if month else None

    rows = pd.DataFrame(file.rows)
    frame = pd.DataFrame({"loan_id": rows["loan"], "originated": rows["start"].map(day), "purpose": rows["purpose"]})
    frame["income"] = "see remarks" if file.fault == "unreadable" else rows["income"]
    frame["default_date"] = rows["default"].map(day)
    return frame.assign(month=day(file.month)) if panel else frame


class History:
    """Each method under ``EVENTS`` is something that a lender does. ``story`` tells it, for the day a test fails."""

    def __init__(self, folder, seed):
        self.random, self.shape = random.Random(seed), SHAPES[seed % len(SHAPES)]
        self.panel = self.shape == "panel"
        self.model, self.story = Model(self.panel), [f"Seed {seed}, {self.shape}:"]
        self.lender = Lender(
            folder,
            DATED | ({"as_of": "month"} if self.panel else {}),
            source="in/book.csv" if self.shape == "one book" else "in",
            quality={"severity": ONLY_DUPLICATES},
        )
        self.month, self.loans, self.clock = FIRST - 1, [], 1_700_000_000
        self.latest = []  # The last good word on each month or part of one.
        self.versions = []  # The month, deliveries and fingerprint of past samples.
        self.pruned, self.read_by = False, {}

    def run(self):
        for _ in range(WINDOW):
            self.next_month()
        self.ingest()
        for event in self.random.sample(self.EVENTS, len(self.EVENTS)):
            event(self)
            if self.random.random() < 0.5:
                self.catch_up()
        self.catch_up()
        assert self.lender.ingest().deliveries == [], "The same files were taken in once more."
        self.draw_versions_again()

    def next_month(self):
        """New loans are made and some go bad. Some leave the extract, and may be back in the next."""
        self.month += 1
        self.loans += [self.new_loan(number) for number in range(LOANS_A_MONTH)]
        self.loans = [
            loan._replace(default=self.month) if self.may_default(loan) and self.random.random() < 0.2 else loan
            for loan in self.loans
        ]
        left = self.random.sample(self.loans[:-LOANS_A_MONTH], self.random.randint(0, 2) if self.latest else 0)
        rows = [loan._replace(month=self.month) if self.panel else loan for loan in self.loans if loan not in left]
        if not self.panel:
            self.latest = []
        for part in [rows[::2], rows[1::2]] if self.panel and self.random.random() < 0.5 else [rows]:
            self.latest.append(self.deliver(self.month, part))

    def month_ahead_of_the_run(self):
        self.catch_up()
        self.next_month()
        self.ingest(as_of=self.month - 1)

    def correction(self):
        """One value changes, and a loan that should not have been there may go."""
        old = self.random.choice(self.latest)
        rows = self.random.sample(old.rows, len(old.rows) - self.random.randint(0, 1))
        self.correct(old, [rows[0]._replace(income=self.random.randrange(10, 99)), *rows[1:]])

    def correction_that_swaps_values(self):
        self.catch_up()
        old = self.random.choice(self.latest)
        rows = sorted(old.rows)
        for start in {row.start for row in rows}:
            places = [place for place, row in enumerate(rows) if row.start == start]
            for place, other in zip(places, [rows[each] for each in places[1:] + places[:1]], strict=True):
                rows[place] = rows[place]._replace(income=other.income, default=other.default)
        self.correct(old, rows)
        self.ingest()

    def repeat(self):
        """The same rows, under any name, order or format, add nothing."""
        self.catch_up()
        old = self.random.choice(self.latest)
        as_stored = all(each.recode == self.model.recode for each in self.model.held if each.file is old)
        self.correct(old, old.rows)
        assert self.ingest().rows_added == 0 or not as_stored

    def refusal(self):
        self.catch_up()
        old, fault = self.random.choice(self.latest), self.random.choice(["unreadable", "duplicate"])
        rows = [row._replace(income=row.income + 1) for row in old.rows]
        twice = [next(row for row in rows if row.loan not in self.model.erased)]
        if fault == "duplicate" and self.random.random() < 0.5:
            self.correction()
        broken = self.deliver(old.month, rows + twice if fault == "duplicate" else rows, fault=fault)
        self.ingest()
        if self.random.random() < 0.5:
            self.new_reading_key()
            self.ingest()
        (old,) = (each for each in self.latest if each.month == old.month and each.loans & old.loans)
        if fault == "duplicate" and self.random.random() < 0.5:
            self.accept(broken)
        elif fault == "unreadable" and not (self.panel and month_label(old.month) in broken.name):
            # Nothing shows which month it is of, so it must go.
            self.correct(old, rows, broken.name)
            return
        self.correct(old, rows, self.random.choice([broken.name, None]))

    def new_reading_key(self):
        """It changes nothing, or one code. Meanwhile the files were restored from a backup, newest first."""
        recode = self.random.choice([{}, {"van": "car"}]) | {f"code{len(self.story)}": "car"}
        self.story.append(f"recode {recode}")
        self.model.recode = recode
        self.lender.set(data=self.lender.document["data"] | {"recode": {"purpose": recode}})
        for name in reversed(self.settled_files()):
            self.stamp(name)

    def key_after_a_correction(self):
        self.catch_up()
        old = self.random.choice(self.latest)
        rows = [row._replace(income=row.income + 1) for row in old.rows]
        self.latest[self.latest.index(old)] = self.deliver(old.month, rows)
        self.ingest()
        self.new_reading_key()
        self.ingest()

    def archiving(self):
        if self.shape != "one book" and (settled := self.settled_files()):
            name = self.random.choice(settled)
            self.story.append(f"archive {name}")
            (self.lender.folder / "in" / name).unlink()
            self.model.take_away(name)

    def erasure(self):
        loan = self.random.choice(self.model.rows()).loan
        self.story.append(f"erase {loan}")
        erase_loans(self.lender.project, [loan], "Asked", by="test")
        self.model.erased.add(loan)
        self.versions = []
        self.compare()

    def pruning(self):
        self.story.append("prune")
        self.pruned = True
        self.lender.set(privacy={"keep_replaced_months": 0})
        self.ingest()
        self.lender.set(privacy={})

    EVENTS = (
        *(next_month, month_ahead_of_the_run, correction, correction_that_swaps_values, repeat, refusal),
        *(key_after_a_correction, archiving, erasure, pruning),
    )

    def new_loan(self, number):
        income, purpose = self.random.randrange(10, 99), ("car", "van", "home")[number % 3]
        return Row(self.month, f"L{self.month}-{number}", self.month, income, purpose, 0)

    def may_default(self, loan):
        return loan.start < self.month and not loan.default

    def settled_files(self):
        return [name for name, file in self.model.source.items() if file not in self.model.waiting]

    def correct(self, old, rows, name=None):
        own = self.model.source.get(old.name) is old and self.random.random() < 0.3
        self.latest[self.latest.index(old)] = self.deliver(old.month, rows, name or (old.name if own else None))

    def deliver(self, month, rows, name=None, fault=""):
        """A name says nothing of the file's turn. In a panel it may give the month."""
        if self.shape == "one book":
            name = "book.csv"
        elif not name:
            named = f"_{month_label(month)}" if self.panel and self.random.random() < 0.6 else ""
            name = "".join(self.random.choices("bcdfgh", k=8)) + named + self.random.choice([".csv", ".parquet"])
        file = File(name, month, tuple(self.random.sample(rows, len(rows))), fault)
        self.story.append(f"deliver {name}: {month_label(month)}, {len(rows)} rows {fault}")
        self.lender.deliver(name, frame_of(file, self.panel))
        self.stamp(name)
        self.model.deliver(file)
        return file

    def stamp(self, name):
        self.clock += 60
        os.utime(self.lender.folder / "in" / name, (self.clock, self.clock))

    def accept(self, file):
        self.story.append(f"accept {file.name}")
        accept_delivery(self.lender.project, file.name, "Known", by="test")
        self.model.accept()
        self.compare()

    def catch_up(self):
        if self.model.waiting or self.model.recode != self.read_by:
            self.ingest()

    def ingest(self, as_of=None):
        self.story.append(f"ingest {month_label(as_of) if as_of else ''}")
        month_before = self.model.last_month if self.model.held else None
        only_later = all(file.month > (month_before or 0) for file in self.model.waiting)
        read_alike = all(each.recode == self.model.recode for each in self.model.held)
        loaded, result = self.model.ingest(as_of), None
        if loaded:
            result = self.lender.ingest(as_of and month_label(as_of))
        else:
            with pytest.raises(DataError, match="is refused"):
                self.lender.ingest(as_of and month_label(as_of))
        if loaded and not as_of:
            self.read_by = self.model.recode
            assert "refused" not in [line["status"] for line in list_deliveries(self.lender.project)]
        if self.versions and self.model.last_month > month_before:
            self.compare_the_past(month_before, unchanged=only_later and read_alike)
        self.compare()
        return result

    def compare(self):
        columns = "_month, loan_id, originated, income::INTEGER, purpose, default_date"
        query = f"SELECT {columns} FROM (FROM loans UNION ALL BY NAME SELECT NULL::DATE AS default_date WHERE false)"
        stored = [tuple(row.values()) for row in run_query(self.lender.project, query).to_pylist()]
        rows = [
            Row(parse_month(month), loan, parse_month(start), income, purpose, parse_month(default) if default else 0)
            for month, loan, start, income, purpose, default in stored
        ]
        assert sorted(rows) == self.model.rows()
        sample = self.lender.sample()
        facts, incomes = sample.book.facts, sample.book.columns["income"]
        assert dict(zip(facts["id"], zip(incomes, facts["status"], strict=True), strict=True)) == self.model.sample()
        self.versions.append((month_label(sample.as_of), sample.deliveries, sample.fingerprint, len(rows)))

    def compare_the_past(self, month, unchanged):
        """A later month changes nothing for a run as of an earlier one. Nor do corrections leave holes in it."""
        try:
            past = self.lender.sample(month_label(month))
        except SettingsError as error:
            assert self.pruned and "was pruned" in str(error)
            return
        _, _, fingerprint, rows = self.versions[-1]
        assert past.fingerprint == fingerprint or not unchanged
        assert abs(past.waterfall["loans"].iloc[0] - rows) <= 3

    def draw_versions_again(self):
        """A past sample comes out as it was, or is refused as pruned."""
        for month, deliveries, fingerprint, _ in sorted(set(self.versions)):
            try:
                assert self.lender.sample(month, deliveries).fingerprint == fingerprint, (month, deliveries)
            except SettingsError as error:
                assert self.pruned and "was pruned" in str(error)


def hold_to_the_model(folder, seed):
    history = History(folder, seed)
    try:
        history.run()
    except BaseException:
        print("\n  ".join(history.story))
        raise


@pytest.mark.slow
@pytest.mark.parametrize("seed", ["fresh"] if "SOAK_SECONDS" in os.environ else SEEDS)
def test_the_warehouse_does_as_the_model(tmp_path, seed):
    if seed != "fresh":
        hold_to_the_model(tmp_path, seed)
        return
    end, histories = time.monotonic() + float(os.environ["SOAK_SECONDS"]), 0
    while time.monotonic() < end:
        hold_to_the_model(tmp_path / "lender", secrets.randbelow(10**9))
        shutil.rmtree(tmp_path / "lender")
        histories += 1
    print(f"{histories} histories agreed with the model.")
