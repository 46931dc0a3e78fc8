"""A lender with a champion that is written by hand, for the tests of the decision log. It needs no Prefect."""

import pandas as pd

from scorecard_core.card import Card, NumberAxis, TextAxis
from scorecard_core.governance import Change
from scorecard_core.months import parse_month
from scorecard_core.simulation import known_at
from tasks.registry.changes import add_change, read_history
from tasks.registry.documents import now
from tasks.registry.versions import Recipe, Version, all_versions, card_path, save_version
from tasks.scoring import Order, choose_card, score_order
from tasks.warehouse import run_query
from tasks.warehouse.sampling.logged_applicants import logged_applicants
from tasks.warehouse.sampling.preparing import prepared_by
from tests.cards import characteristic
from tests.lenders import Lender, book, vintage

PURPOSES = sorted(book()["purpose"].dropna().unique())
CARD = Card(
    (
        characteristic("income", [NumberAxis("income", (30_000, 60_000))], [270, 300, 330, 280]),
        characteristic("purpose", [TextAxis("purpose", (PURPOSES[:2], PURPOSES[2:]))], [310, 290, 300, 300]),
    ),
    cutoff=600,
)


def applying(month):
    return vintage(month).drop(columns="default_date")


class ScoringLender(Lender):
    def start(self, loans=None, card=CARD):
        """With the loans up to 2023-03 in the warehouse, and a champion."""
        self.load("2023-03", loans).register(card)
        return self

    def load(self, month, loans=None):
        self.deliver("book.csv", known_at(book() if loans is None else loans, month)).ingest()
        return self

    def register(self, card=CARD, as_of="2023-03", promoted=True):
        project = self.project
        number, card = len(all_versions(project)) + 1, prepared_by(project, card, None)
        card.save(card_path(project, number))
        recipe = Recipe(as_of, "", [], {}, None, False, "")
        save_version(project, Version(number, card.digest, now(), "", 0.5, True, [], recipe))
        if promoted:
            add_change(project, read_history(project), Change("promote", number, as_of, "test", "For the test"))
        return number

    def score(self, rows=None, month=None, version=None, settings=None, **more):
        """``rows`` are a frame, a path, or none for the warehouse's month. Returns the output."""
        source = rows
        if isinstance(rows, pd.DataFrame):
            rows.to_csv(source := self.folder / "batch.csv", index=False)
        project, output = self.project, self.folder / "scored.csv"
        order = Order.asked(project, source, month and parse_month(month), output, None, None)
        order = Order(**vars(order) | more)
        self.result = score_order(order, choose_card(project, version=version), settings or project.scoring)
        return pd.read_csv(order.output, dtype={"loan_id": str}) if order.output else None

    def applicants(self, as_of="2023-06", columns=("amount", "purpose", "income", "age"), **more):
        return logged_applicants(self.project, as_of and parse_month(as_of), list(columns), **more)

    def query(self, sql):
        return run_query(self.project, sql).to_pandas()
