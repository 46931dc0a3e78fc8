"""Every kind of page can be read on a phone, at a desk and on paper, whatever the lender calls things."""

import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scorecard_core.card import NumberAxis, TextAxis
from scorecard_core.card.diff import diff_cards
from scorecard_core.findings import Chart, Findings
from scorecard_core.fitting import Effect, card_from_effects
from scorecard_core.loans import Loans
from scorecard_core.monitoring import MonitoringSettings, heatmap_tables, monitor
from scorecard_core.record import RunRecord
from scorecard_core.simulation import known_at, simulate_loans
from scorecard_core.validation import ValidationSettings, complete_card, validate
from tasks.desk.editor import serving_editor
from tasks.desk.session import Session
from tasks.incumbent.registering import import_card
from tasks.incumbent.table import TableFile
from tasks.project import load_project
from tasks.registry.life import life_of
from tasks.reports.life import render_life
from tasks.reports.outline import outline
from tasks.reports.page import render_page
from tasks.runtime.addresses import listen
from tests.lenders import DATED, Lender
from tests.pages import layout_faults
from tests.printing import sheets_ending_in_a_heading
from tests.scorecard_core.validation.books import card_of, sample_of
from tests.segmented import monthly_book

SENTENCE = "Months since the applicant last missed a payment on any account that the bureau knows of"
UNBROKEN = "BUREAU_SELF_EMPLOYED_PERSONS_JUDGEMENTS_PER_YEAR_SINCE_FIRST_SEEN_V2"
NAMES = (
    SENTENCE,
    UNBROKEN,
    "W" * 24,
    "過去十二か月間の信用情報機関への照会件数と延滞の有無",
    "Самозанятый без подтверждённого дохода",
    "عدد الاستعلامات الائتمانية خلال السنة الماضية",
)
PROJECT = "unsecured_instalment_loans_to_new_customers_through_brokers"


def assert_readable(browser, html):
    page = browser.new_page()
    page.set_content(html)
    assert sheets_ending_in_a_heading(page) == []
    assert layout_faults(page) == []


@pytest.fixture(scope="module")
def retrain():
    """Five years of loans. The champion is segmented; the challenger has 120 bins in one row, and a grid of names."""
    book = monthly_book(months=61, per_month=120)
    columns = book.columns.rename(columns={"income": UNBROKEN, "tenure": SENTENCE})
    columns[NAMES[3]] = np.resize(NAMES, len(book))
    sample = sample_of(Loans(columns, book.facts), holdout_months=12)
    train, segments = sample.train, {"never_seen_by_the_bureau": "bureau_score = -9"}
    segmented = card_of(sample, special_values=[-9], segments=segments)
    names = TextAxis(NAMES[3], tuple((each,) for each in NAMES))
    axes = {
        UNBROKEN: (NumberAxis(UNBROKEN, tuple(range(10_000, 40_000, 250))),),
        SENTENCE: (NumberAxis(SENTENCE, (45.125, 60.375, 75.625)), names),
        NAMES[3]: (names,),
        NAMES[4]: (NumberAxis("bureau_score", (600, 700)),),
    }
    effects = [
        Effect(name, own, np.linspace(-0.9, 0.9, np.prod([len(axis.kinds) for axis in own])))
        for name, own in axes.items()
    ]
    card = complete_card(card_from_effects(effects, train.columns, train.bad), train)
    watching, by = (sample.book, sample.as_of, MonitoringSettings()), (NAMES[3],)
    watched = monitor(segmented, *watching, trained=sample.in_train, segments=by)
    sections = {
        "changes": diff_cards(segmented, card),
        **validate(card, sample, ValidationSettings(segments=by), protected=by, champion=segmented),
        "heatmaps": heatmap_tables(card, *watching, trained=sample.in_train, segments=by),
        **watched.findings,
    }
    record = RunRecord("retrain", PROJECT, "2028-01", "kept", NAMES, watched.light, 2, card, 1, segmented, sections)
    return record, watched.findings


def test_a_retrains_report(retrain, browser):
    record = retrain[0]
    assert_readable(browser, render_page(record, outline(record)))


def test_the_monitoring_report_of_a_segmented_card(retrain, browser):
    record, watched = retrain
    record = replace(record, kind="monitor", decision="", version=1, card=record.champion, sections=watched)
    assert record.card.points.segments
    assert_readable(browser, render_page(record, outline(record)))


def test_a_backtests_report_with_every_kind_of_chart(browser):
    count = 10 * len(NAMES)
    table = pd.DataFrame(
        {
            "month": pd.period_range("2020-01", periods=count, freq="M").astype(str),
            "policy": np.resize(NAMES, count),
            "dealer": [f"{place} {SENTENCE}" for place in range(count)],
            "tiny": np.linspace(-3e-5, 4e-5, count),
            "huge": np.linspace(-9e13, 9e13, count),
        }
    )
    charts = tuple(
        Chart(UNBROKEN, kind, "months", x, (y,), by, x_label=SENTENCE, y_label=SENTENCE)
        for kind in ("line", "bar", "interval")
        for x, y, by in (
            ("month", "huge", "policy"),
            ("policy", "tiny", None),
            ("dealer", "huge", None),
            ("tiny", "tiny", None),
            ("huge", "tiny", "policy"),
        )
    )
    replay = Findings("Replay", UNBROKEN, {UNBROKEN: 1}, {"months": table}, charts=charts)
    record = RunRecord("backtest", PROJECT, "2024-12", sections={"replay": replay})
    assert_readable(browser, render_page(record, outline(record)))


@pytest.fixture(scope="module")
def lender(tmp_path_factory):
    loans = known_at(simulate_loans("2023-01", 8, 500, window_months=2), "2023-08")
    loans[UNBROKEN] = np.resize([*NAMES, *(f"Dealer {number}" for number in range(24))], len(loans))
    labels = {"bureau_score": SENTENCE, "income": {"name": NAMES[3], "unit": "Indonesian rupiah a year"}}
    features = {"include": ["bureau_score", "income", UNBROKEN], "labels": labels}
    card = {"force": features["include"], "variables": {"income": {"cuts": list(range(15_000, 60_000, 1500))}}}
    lender = Lender(tmp_path_factory.mktemp("lender"), DATED, name=PROJECT, features=features, card=card)
    lender.deliver("loans.parquet", loans).ingest()
    return lender


def test_an_imports_report_and_its_overview(lender, browser):
    (file := lender.folder / f"{UNBROKEN}.csv").write_text(
        "characteristic,bin,points\nbureau_score,< 650,0\n,>= 650,45\nincome,Missing,3\n,< 30000,0\n,>= 30000,9\n"
    )
    report = Path(import_card(lender.project, TableFile(file, 45), SENTENCE, by=UNBROKEN)["report"])
    assert_readable(browser, report.read_text(encoding="utf-8"))
    assert_readable(browser, render_life(life_of(lender.project, {})))


def test_the_overview_of_promotions_and_a_rollback(browser, tmp_path):
    with tarfile.open(Path(__file__).parent / "released/0.2.0/project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    assert_readable(browser, render_life(life_of(load_project(tmp_path / "scorecard.yaml"), {})))


def test_the_bin_editor(lender, browser):
    page = browser.new_page()
    with listen() as listener, serving_editor(Session(lender.project, None), listener) as link:
        page.goto(link)
        for name in ("bureau_score", "income", UNBROKEN):
            page.locator(f"#in-{name}").click()
            page.wait_for_selector(f"body[aria-busy=false] #in-{name}[aria-current]")
            assert layout_faults(page, paper=False) == []
        page.get_by_role("button", name="Save").click()
        page.get_by_role("dialog").wait_for()
        assert layout_faults(page, paper=False) == []
