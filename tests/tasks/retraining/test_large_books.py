"""A book that is disk-backed, or in partitions on Dask, gives what one in memory gives. The limits are set low."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.learning.declined import fit_with_declined
from scorecard_core.loans import Loans
from scorecard_core.record import RunRecord
from scorecard_core.simulation import known_at, simulate_loans
from scorecard_core.validation.scored import Scored
from tasks.registry.state import Registry
from tasks.retraining.month import Month, open_month, policy_of
from tasks.retraining.pipeline import run_month
from tasks.runtime.scale_out import keeping_clusters, on_partitions
from tasks.steps.retraining import TRIAL_STEPS
from tasks.warehouse import outcome_tables, read_sample
from tests.lenders import DATED, DEFAULTS, Lender

SECTIONS = {
    "data": DATED | {"derive": {"burden": "amount / income"}},
    "outcome": DEFAULTS | {"principal": "amount", "collected": "repaid"},
    "features": {"protected": ["sex", "age"]},
    "holdout": {"months": 2},
    "sample": {"learn_from": "all"},
    "card": {"special_values": [-9], "interactions": {"pairs": [["inquiries", "housing"]]}},
    "validation": {"segments": ["channel", "income"], "benchmark": "bureau_score"},
}


@pytest.fixture(scope="module")
def lender(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("lender"))


def loaded(folder):
    lender = Lender(folder, **SECTIONS)
    lender.deliver("loans.parquet", known_at(simulate_loans("2023-01", 9, 700, window_months=2), "2023-09")).ingest()
    return lender


def judged(project, month):
    done = run_month(project, month, policy_of(project), TRIAL_STEPS)
    return RunRecord("retrain", "test", None, card=done.decision.card, sections=done.sections)


@pytest.mark.slow
def test_a_disk_backed_month_equals_one_in_memory(lender, tmp_path, monkeypatch):
    plain = Month(Registry.read(lender.project), read_sample(lender.project, None), None)
    monkeypatch.setattr("tasks.reading.holding.MOST_BYTES_HELD", 0)
    monkeypatch.setattr("tasks.warehouse.sampling.samples.MOST_CELLS_HELD", 0)
    project = loaded(tmp_path).project
    lean = open_month(project, Registry.read(project), None)
    assert lean.sample.train.columns[["income", "burden"]].memory_usage(index=False).sum() == 0
    assert lean.sample.fingerprint == plain.sample.fingerprint
    for name, record in {"lean": judged(project, lean), "plain": judged(lender.project, plain)}.items():
        record.save(tmp_path / name)
    assert (tmp_path / "lean").read_text() == (tmp_path / "plain").read_text()
    for name, table in outcome_tables(project, None).tables.items():
        assert outcome_tables(project, None, lean.sample).tables[name].equals(table)


def test_known_bins_are_not_believed_of_other_columns(lender):
    sample = read_sample(lender.project, None, lean=True)
    card, book = fit_with_declined(lender.project.card, None, sample), sample.book
    odd = np.arange(len(book)) % 2 == 1
    assert np.array_equal(Scored.of(card, book).score[odd], card.total(book.where(odd).columns))
    assert np.array_equal(Scored.of(card, book.where(odd)).score, card.total(book.columns[odd]))
    worse = replace(book, columns=book.columns.assign(bureau_score=300.0))
    assert np.array_equal(Scored.of(card, worse).score, card.total(worse.columns))
    assert Scored.of(card, worse).score.mean() < Scored.of(card, book).score.mean()


@pytest.mark.server
def test_two_workers_fit_the_card_of_one_process_even_if_one_is_killed(lender, monkeypatch):
    monkeypatch.setattr("scorecard_core.partitions.ROWS", 1_200)
    monkeypatch.setattr("tasks.warehouse.sampling.samples.MOST_CELLS_HELD", 0)
    project = lender.project.model_copy(update={"scale_out": type(lender.project.scale_out)(workers=2)})
    sample = read_sample(project, None, lean=True)
    young = sample.trained_as(sample.learnable)  # Their weights are fractions.
    classic = project.card.model_copy(update={"method": "woe", "stable_periods": 2})
    segmented = project.card.model_copy(update={"segments": {"stretched": "burden > 0.25"}})
    cases = [(project.card, young), (classic, sample), (segmented, young)]
    alone = [fit_with_declined(settings, None, loans) for settings, loans in cases]

    def with_every_row():
        """As when a draw of rows has misled the fit."""
        with monkeypatch.context() as misled:
            misled.setattr("scorecard_core.fitting.book.Book.is_large", lambda *_: True)
            misled.setattr("scorecard_core.fitting.curves._MISJUDGED", 0)
            return fit_with_declined(project.card, None, young)

    exact = with_every_row()
    assert exact.table()["points"].equals(alone[0].table()["points"])
    with keeping_clusters() as kept, on_partitions(project):
        assert with_every_row() == exact
        assert [fit_with_declined(settings, None, loans) for settings, loans in cases] == alone
        cluster = kept.cluster(project)
        assert 0.4 < cluster.most_held < 0.7
        victims, results = list(cluster.client.run(os.getpid).values())[:1], cluster.results
        passes = iter(range(10**6))

        def killing(futures, title):
            if next(passes) == 16:  # The rows are encoded by then, and the Newton steps have begun.
                os.kill(victims.pop(), signal.SIGKILL)
            return results(futures, title)

        monkeypatch.setattr(cluster, "results", killing)
        assert fit_with_declined(project.card, None, young) == alone[0]
        assert not victims
        spread = Scored.of(alone[0], Loans(sample.book.columns, sample.book.facts)).score
    assert np.array_equal(spread, alone[0].total(sample.book.columns))
