import json
import re
from dataclasses import replace
from html import escape

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image, ImageColor

from scorecard_core.card import ClusterAxis, NumberAxis, TextAxis
from scorecard_core.card.diff import diff_cards
from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.fitting import Effect, card_from_effects
from scorecard_core.lending.review import lending_findings
from scorecard_core.loans import Loans
from scorecard_core.monitoring import MonitoringSettings, heatmap_tables, monitor
from scorecard_core.record import RunRecord
from scorecard_core.validation import CutoffSettings, ValidationSettings, complete_card, validate
from tasks.reports import write_report
from tasks.reports.heatmaps import HEATMAPS, THIN
from tests.scorecard_core.lending.desk import cards, sample_in
from tests.scorecard_core.validation.books import book_of, card_of, lendingclub, sample_of, simulated, trained_on
from tests.tasks.reports.reading import faults_of

AWKWARD = ("<script>alert(1)</script>", "=1+1", "$x_1$", "<r><t>bold</t></r>", "日本語の商品 & {{ 7*7 }}", "W" * 90)


def retrain_record(sample, card, earlier, champion, settings, protected=()):
    trained, watching = trained_on(earlier, sample.book), (sample.book, sample.as_of, MonitoringSettings())
    watched = monitor(champion, *watching, trained=trained, segments=settings.segments)
    cutoff = CutoffSettings(approval_rate=0.8)
    sections = {
        "changes": diff_cards(champion, card),
        **validate(card, sample, settings, cutoff, protected=protected, champion=champion, champion_trained=trained),
        "heatmaps": heatmap_tables(card, *watching, trained=sample.in_train, segments=settings.segments),
        **watched.findings,
    }
    return RunRecord(
        "retrain",
        "loans",
        "2023-06",
        "promoted",
        ("It ranks better.",),
        watched.light,
        2,
        card,
        1,
        champion,
        sections,
        {"Command": "scorecard run"},
    )


@pytest.fixture(scope="module")
def record():
    """The demo's lender, with awkward category and column names, a grid and clusters."""
    _, sample, card = simulated(change_from="2023-03")
    columns = sample.book.columns.assign(
        **{AWKWARD[1]: np.resize(AWKWARD, len(sample.book)), AWKWARD[0]: sample.book.columns["sex"]}
    )
    sample = replace(sample, book=Loans(columns, sample.book.facts))
    text = TextAxis(AWKWARD[1], tuple((each,) for each in AWKWARD))
    added = {
        AWKWARD[2]: (text,),
        "age x name": (NumberAxis("age", (30, 50)), text),
        AWKWARD[5]: (ClusterAxis(("amount",), (1000,), ((3000,), (9000,), (20000,))),),
    }
    effects = [Effect.of(each, card.scaling) for each in card.characteristics[:4]]
    effects += [
        Effect(name, axes, np.linspace(-0.2, 0.2, np.prod([len(axis.kinds) for axis in axes])))
        for name, axes in added.items()
    ]
    train = sample.train
    challenger = complete_card(card_from_effects(effects, train.columns, train.bad, verdicts=card.verdicts), train)
    settings = ValidationSettings(segments=(AWKWARD[1],), benchmark="bureau_score")
    return replace(retrain_record(sample, challenger, sample, card, settings, (AWKWARD[0],)), project=AWKWARD[0])


@pytest.fixture(scope="module")
def report(record, tmp_path_factory):
    return write_report(record, tmp_path_factory.mktemp("report"))


def test_the_lendingclub_report_reads_cleanly(shared, browser, tmp_path):
    features = json.loads((shared / "reference/benchmark_cases.json").read_text())["lendingclub"]["features"]
    earlier, sample = (
        sample_of(book_of(lendingclub(shared), month, 12), 6, features) for month in ("2011-03", "2012-12")
    )
    settings = ValidationSettings(segments=("term", "verification_status"), benchmark="sub_grade")
    record = retrain_record(sample, card_of(sample), earlier, card_of(earlier), settings)
    assert record.sections["heatmaps"].tables["psi_by_characteristic_and_month"]["month"].nunique() == 55
    page = write_report(record, tmp_path)
    assert faults_of(browser, page) == []
    assert page.stat().st_size < 5e6


@pytest.mark.parametrize("layout", ["source", "bare"])
def test_only_a_share_of_applicants_is_headed_an_approval_rate(layout, browser, tmp_path):
    sample, settings = sample_in(layout), ValidationSettings(segments=("channel",))
    sections = validate(cards()[2], sample, settings, protected=("sex",), champion=cards()[1])
    sections |= lending_findings(sample, cards(), settings)
    report = write_report(RunRecord("retrain", "loans", "2023-12", card=cards()[2], sections=sections), tmp_path)
    assert faults_of(browser, report) == []
    sheets = openpyxl.load_workbook(tmp_path / "report.xlsx")
    cells = {cell for sheet in sheets for row in sheet.values for cell in row}
    assert ("Approval rate" in report.read_text()) == ("Approval rate" in cells) == (layout == "source")
    assert "Share of loans accepted" in cells and "Overrides" in sheets.sheetnames


def test_awkward_names_stay_text_in_page_and_plots(report, browser):
    assert faults_of(browser, report) == []
    page = browser.new_page()
    page.goto(report.as_uri())
    assert page.locator("script").count() == 0
    assert set(AWKWARD) <= set(page.locator("td").all_text_contents())
    assert set(AWKWARD[1:3]) <= set(page.locator("svg text").all_text_contents())
    assert AWKWARD[0] in page.title()


def test_the_browser_check_sees_a_clipped_label_and_a_request(report, browser, tmp_path):
    spoilt = re.sub(r'<text x="[0-9.]+"(?=[^>]*>Loans<)', '<text x="-20"', report.read_text())
    spoilt = spoilt.replace("<main>", '<main><img src="absent.png">')
    (tmp_path / "spoilt.html").write_text(spoilt)
    faults = " ".join(faults_of(browser, tmp_path / "spoilt.html"))
    assert 'cut off: "Loans"' in faults and "absent.png" in faults


def test_the_contents_lead_to_their_parts_in_a_frame_like_mlflows_and_without_scripts(report, browser):
    frame = '<iframe sandbox="allow-scripts" style="width: 715px; height: 660px"></iframe>'
    framed, plain = browser.new_page(), browser.new_page(java_script_enabled=False)
    framed.route("**/viewer", lambda route: route.fulfill(content_type="text/html", body=frame))
    framed.goto("http://127.0.0.1/viewer")
    show = "html => document.querySelector('iframe').src = URL.createObjectURL(new Blob([html], {type: 'text/html'}))"
    framed.evaluate(show, report.read_text())
    plain.goto(report.as_uri())
    for page in (framed.frame_locator("iframe"), plain):
        assert "Version 2 is the new champion" in page.locator("h1").inner_text()
        page.locator("nav a[href='#cut-off']").click()
        assert 0 <= page.locator("#cut-off").bounding_box()["y"] < 150


def test_awkward_names_stay_text_in_the_workbook(report):
    cells = [
        cell
        for sheet in openpyxl.load_workbook(report.with_suffix(".xlsx"))
        for row in sheet.iter_rows()
        for cell in row
    ]
    assert set(AWKWARD) <= {cell.value for cell in cells if cell.data_type == "s"}
    assert not [cell for cell in cells if cell.data_type == "f"]


def test_the_workbook_holds_the_stored_numbers_in_full(record, report):
    sheet = openpyxl.load_workbook(report.with_suffix(".xlsx"))["Ranking power"]
    row = next(row for row in sheet.iter_rows() if row[0].value == "Holdout")
    assert (row[3].value, row[3].number_format) == (
        pytest.approx(record.sections["ranking"].figures["holdout_gini"]),
        "#,##0.000",
    )


def test_the_verdict_comes_first_and_the_rest_in_a_validators_order(record, report):
    text = report.read_text()
    assert re.findall(r"</span>([^<]+)</h2>", text) == [
        "Decision",
        "The card",
        "Validation",
        "Stability",
        "Cut-off",
        "Fairness",
        "Limits",
        "Reproducing",
    ]
    assert (
        text.index("It ranks better.")
        < text.index(f"{record.sections['ranking'].figures['holdout_gini']:.3f}<small>")
        < text.index("<h2>")
    )
    assert all(f'aria-label="{escape(each.name)}"' in text for each in record.card.characteristics)


def test_stored_results_render_the_same_page(record, report, tmp_path):
    record.save(tmp_path / "results.json")
    assert write_report(RunRecord.load(tmp_path / "results.json"), tmp_path).read_text() == report.read_text()


def test_no_loan_is_named(record, tmp_path):
    record.save(tmp_path / "results.json")
    assert not re.search(r'"0000\d{4}"', (tmp_path / "results.json").read_text())


def test_heatmaps_are_pictures_on_a_fixed_scale_with_thin_cells_grey(record, report, tmp_path):
    assert len(list((report.parent / "heatmaps").glob("*.png"))) == 12
    name = "psi_by_characteristic_and_month"
    table, colours = record.sections["heatmaps"].tables[name], HEATMAPS[name][2].colours

    def commonest(**cells):
        write_report(
            RunRecord("retrain", "p", None, sections={"heatmaps": Findings("", tables={name: table.assign(**cells)})}),
            tmp_path,
        )
        with Image.open(tmp_path / f"heatmaps/{name}.png") as picture:
            return max(each for each in picture.getcolors(10**6) if each[1] != (255, 255, 255))[1]

    found = [commonest(psi=0.005, thin=False), commonest(psi=0.3, thin=False), commonest(psi=0.3, thin=True)]
    assert found == [ImageColor.getrgb(each) for each in (colours[0], colours[-2], THIN)]


def test_every_kind_of_run_and_chart_is_rendered(record, browser, tmp_path):
    months = [f"{2020 + n // 12}-{n % 12 + 1:02d}" for n in range(40)]
    table = pd.DataFrame(
        {
            "month": months * 2,
            "policy": np.repeat(["never", "always"], 40),
            "n": range(80),
            "gini": [None, *np.linspace(0.3, 0.5, 79)],
            "flat": 3.0,
            "none": None,
        }
    )
    kinds = ("line", "step", "bar", "scatter", "interval")
    charts = [
        Chart(f"{kind} by {x}", kind, "months", x, (y,), "policy")
        for kind in kinds
        for x, y in (("month", "gini"), ("n", "flat"))
    ]
    replay = Findings(
        "Replay",
        "",
        {"changes": 2, "absent": np.nan},
        {"months": table, "empty": table[:0]},
        (Check("Pays", "pass"),),
        (*charts, Chart("Nothing", "line", "months", "n", ("none",))),
    )
    watching = {key: record.sections[key] for key in ("lights", "drift", "performance")}
    runs = {
        "replayed month by month": RunRecord("backtest", "p", "2023-04", sections={"replay": replay, "again": replay}),
        "No card could be built": RunRecord("retrain", "p", None, "no_model", ("Too few bads.",)),
        "Version 1 needs action": RunRecord(
            "monitor", "p", "2023-06", light="red", version=1, card=record.champion, sections=watching
        ),
    }
    for place, (headline, run) in enumerate(runs.items()):
        page = write_report(run, tmp_path / str(place))
        assert headline in page.read_text()
        assert faults_of(browser, page) == []
    assert (tmp_path / "0/report.html").read_text().count("<svg") == 2 * len(charts)
