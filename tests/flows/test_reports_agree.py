"""The stored results of the demo and of LendingClub agree with themselves, under each ``learn_from``.

Each book has a first run, and a later one against that champion. They take the flows' own steps, with no Prefect.
"""

import html
import re
import shutil
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import pytest

from flows.finishing import finish_interrupted
from flows.ingest import ingest_steps
from flows.retrain import retrain_steps
from scorecard_core.metrics import gini
from scorecard_core.months import parse_month
from scorecard_core.record import RunRecord
from tasks.demo.lender import Lender
from tasks.demo.story import SCENES
from tasks.project import load_project
from tasks.reports.briefing import QUESTIONS
from tasks.reports.front_page import front_page_of
from tasks.reports.outline import outline
from tasks.retraining.summaries import summary
from tasks.warehouse import read_sample

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "examples" / "lendingclub.yaml"
OF_SOME_OF_ITS_LOANS = {"waterfall", "vintage_curves", "thin_missing_bins", "cards"}
"""These tables do not divide their loans among their rows. Every other table must."""
OF_NO_LOANS = {"model", "validation_fit", "limits", "changes", "proof", "sign_offs", "provenance", "overview"}


def run(file, month):
    ingest_steps(load_project(file), parse_month(month))
    return retrain(file, month)


def retrain(file, month):
    project = load_project(file)
    result = retrain_steps(project, finish_interrupted(project), parse_month(month), {})
    report = Path(result["report"])
    return SimpleNamespace(
        result=result,
        record=RunRecord.load(report.with_name("results.json")),
        signed=words(re.search(r'(?s)<article id="verdict">.*?</article>', report.read_text())[0]),
        sample=read_sample(project, parse_month(month)),
    )


def words(page):
    return " ".join(html.unescape(re.sub(r"(?s)<svg.*?</svg>|<[^>]*>", " ", page)).split())


def demo(folder, learn_from):
    lender, (first, *later) = Lender.start(folder), dict.fromkeys(month for each in SCENES for month in each.delivered)
    file = lender.project_file
    file.write_text(file.read_text().replace("learn_from: all", f"learn_from: {learn_from}"))
    lender.deliver(first)
    yield run(file, first)
    for month in later:
        lender.lend(month)
        lender.deliver(month)
    yield run(file, later[-1])


@pytest.fixture(scope="module")
def lendingclub_loaded(tmp_path_factory, shared):
    file = tmp_path_factory.mktemp("loaded") / "scorecard.yaml"
    file.write_text(EXAMPLE.read_text().replace("../../shared", str(shared)))
    ingest_steps(load_project(file), parse_month("2011-09"))
    return file.parent


def lendingclub(folder, learn_from, loaded):
    file = shutil.copytree(loaded, folder, dirs_exist_ok=True) / "scorecard.yaml"
    file.write_text(file.read_text().replace("learn_from: all", f"learn_from: {learn_from}"))
    return [retrain(file, month) for month in ("2010-12", "2011-09")]


@pytest.fixture(scope="module", params=["before_holdout", "mature", "all"])
def learn_from(request):
    return request.param


@pytest.fixture(scope="module", params=["demo", "lendingclub"])
def runs(request, learn_from, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "demo":
        return list(demo(folder, learn_from))
    return lendingclub(folder, learn_from, request.getfixturevalue("lendingclub_loaded"))


def bases_in(record):
    return [basis for found in record.sections.values() for bases in found.bases.values() for basis in bases]


def test_one_name_is_one_count_of_loans_and_of_bads(runs):
    for each in runs:
        holdout, train = each.sample.holdout, each.sample.train
        loans, bads = defaultdict(set), defaultdict(set)
        for name, own in {"Holdout": holdout, "Training": train}.items():
            loans[name].add(len(own))
            bads[name].add(own.bad.sum())
        for basis in bases_in(each.record):
            loans[basis.population].add(basis.count)
            bads[basis.population] |= {basis.bads} - {None}
        assert {name: counts for name, counts in [*loans.items(), *bads.items()] if len(counts) > 1} == {}
        assert each.result["sample"]["holdout_loans"] == len(holdout) and f"{len(holdout):,} loans" in each.signed


def test_every_table_counts_the_loans_that_its_caption_names(runs):
    wrong, checked = [], 0
    for each in runs:
        for key, found in each.record.sections.items():
            for name, table in found.tables.items():
                if name in OF_SOME_OF_ITS_LOANS or "loans" not in table or table.empty:
                    continue
                counts = {basis.population: basis.count for basis in found.bases_of(name)}
                parts = table.groupby("sample") if "sample" in table else [(next(iter(counts)), table)]
                for population, rows in parts:
                    checked += 1
                    if round(rows["loans"].sum(), 3) % counts[population]:  # A heatmap divides them once in each row.
                        wrong.append((key, name, population, rows["loans"].sum(), counts[population]))
    assert wrong == [] and checked > 30


def test_every_section_says_whose_its_figures_are(runs):
    for each in runs:
        sections = {section.key: section.findings for part in outline(each.record) for section in part.sections}
        assert {key for key, found in sections.items() if not found.bases_of()} <= OF_NO_LOANS


def test_no_figure_on_the_signed_pages_is_in_sample(runs, learn_from):
    for each in runs:
        record, holdout = each.record, each.sample.holdout
        figures = front_page_of(record).figures
        shown = [record.sections[figure.section].bases_of(figure.figure) for figure in figures]
        shown += [section.findings.bases_of() for section in outline(record)[0].sections]
        assert not any(basis.is_in_sample for bases in shown for basis in bases)
        assert all(figure.whose and figure.whose in each.signed for figure in figures)

        # Whatever the captions say: the card's own Gini on the holdout may be signed only if it never saw those loans.
        own = gini(holdout.bad, -record.card.points.total(holdout.columns))
        ginis = [record.sections[it.section].figures[it.figure] for it in figures if "gini" in it.figure]
        assert len(ginis) == (2 if "compared_gini" in record.sections["gates"].figures else 1)
        if learn_from != "before_holdout":
            assert pytest.approx(own, abs=1e-9) not in ginis
        elif record.champion is None:
            assert ginis == [pytest.approx(own, abs=1e-9)]
        printed = set(re.findall(r"(?<![\d.])0\.\d{3}\b(?![%\d])", re.sub(r"PSI (is )?[\d.]+", "", each.signed)))
        assert printed == {f"{value:.3f}" for value in ginis}


def test_a_gate_and_the_validation_give_one_answer(runs):
    for each in runs:
        gates = {check.id: check for check in each.record.sections["gates"].checks}
        again = [check for key, found in each.record.sections.items() if key != "gates" for check in found.checks]
        again = [check for check in again if check.id in gates and check.name.startswith("Gate")]
        assert again and all((it.status, it.detail) == (gates[it.id].status, gates[it.id].detail) for it in again)


def test_the_terminal_says_the_sentences_of_page_1(runs):
    for each in runs:
        briefing = each.result["briefing"]
        said = [briefing["decided"], *(sentence for key in QUESTIONS for sentence in briefing[key])]
        assert briefing["why"] and briefing["to_do"]
        for sentence in (each for each in said if not each.startswith("Also: ")):
            assert sentence in summary(each.result) and " ".join(sentence.split()) in each.signed
