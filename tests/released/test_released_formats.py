"""What earlier releases stored still opens, whole. Each folder here holds files of one release, from simulated loans.

Never rewrite them. A release that changes a format adds a folder of its own, with at least the same four files.
"""

import hashlib
import tarfile
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from flows.ingest import ingest_steps
from scorecard_core import Card, ScorecardError
from scorecard_core.record import RunRecord
from scorecard_core.simulation import known_at, simulate_loans
from tasks import registry
from tasks.importing.tables import read_points_table
from tasks.project import load_project
from tasks.registry.location import tracking
from tasks.reports import write_report
from tasks.retraining.rebuilding import rebuild
from tasks.scoring.explanation import explain
from tasks.warehouse import erase_loans, read_sample, run_query
from tests.traces import places_with

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/card.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def project(release, tmp_path):
    with tarfile.open(release / "project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return load_project(tmp_path / "scorecard.yaml")


def assert_scores_as_released(scored, release):
    expected = pd.read_csv(release / "scored.csv").drop(columns=["loan_id", "model_version"])
    pd.testing.assert_frame_equal(scored[expected.columns].astype(expected.dtypes), expected, rtol=1e-12)


def test_there_is_a_release_to_hold_to():
    assert RELEASES


def test_the_card_scores_as_it_did(release):
    card = Card.load(release / "card.json")
    assert_scores_as_released(card.score(pd.read_csv(release / "applicants.csv"), reasons=4), release)


def test_the_workspace_scores_as_it_did(release, project, scorecard, tmp_path):
    from mlflow.pyfunc import load_model

    scorecard("score", release / "applicants.csv", "-o", "scored.csv", cwd=tmp_path)
    assert_scores_as_released(pd.read_csv(tmp_path / "scored.csv"), release)
    with tracking(project) as client:
        champion = client.get_model_version_by_alias(project.name, "champion")
        model = load_model(client.get_model_version_download_uri(project.name, champion.version))
    assert_scores_as_released(model.predict(pd.read_csv(release / "applicants.csv")), release)


def test_its_history_and_results_open(project, tmp_path):
    status = registry.status(project)
    assert [(change["action"], change["version"]) for change in status["history"]] == [
        ("promote", 1),
        ("promote", 2),
        ("rollback", 1),
    ]
    record = RunRecord.load(Path(status["last_run"]["report"]).with_name("results.json"))
    assert "bureau_score" in write_report(record, tmp_path).read_text(encoding="utf-8")
    assert read_sample(project, None).counts() == record.sections["data"].figures


def test_the_next_month_runs_on_it(project, prefect_server):
    from flows.monthly import monthly_flow

    loans = simulate_loans("2024-01", 10, 300, window_months=2)
    known_at(loans, "2024-10").to_csv(project.folder / "loans_2024-10.csv", index=False)
    result = monthly_flow(str(project.file))
    assert (result["as_of"], result["monitoring"]["version"], result["challenger"]["version"]) == ("2024-10", 1, 3)


def newest_file(project):
    """The rows of its last delivery, as a lender would send them again."""
    rows = run_query(project, "SELECT * EXCLUDE (_loan, _month) FROM loans WHERE _month = '2024-09-01' ORDER BY _loan")
    return rows.to_pandas()


@pytest.mark.slow
def test_an_unchanged_repeat_adds_nothing_to_it(project):
    before = read_sample(project, None)
    newest_file(project).iloc[::-1].to_csv(project.folder / "loans_2024-09.csv", index=False)
    assert [(line["status"], line["rows_added"]) for line in ingest_steps(project, None).deliveries] == [
        ("unchanged", 0)
    ]
    after = read_sample(project, None)
    assert (after.fingerprint, after.deliveries) == (before.fingerprint, before.deliveries)
    assert ingest_steps(project, None).deliveries == []


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES[:2], ids=lambda folder: folder.name)
def test_a_correction_that_it_took_for_a_repeat_is_loaded(project):
    before = read_sample(project, None)
    right, file = newest_file(project), project.folder / "loans_2024-09.csv"
    right.loc[:1, "income"] = right["income"][[1, 0]].to_numpy()
    right.to_csv(file, index=False)
    with duckdb.connect(project.workspace.warehouse / "warehouse.duckdb") as warehouse:  # As those releases noted it.
        warehouse.execute(
            """INSERT INTO deliveries SELECT * REPLACE (delivery + 1 AS delivery, load + 1 AS load, 0 AS rows_added,
               'unchanged' AS status, ? AS checksum) FROM deliveries ORDER BY delivery DESC LIMIT 1""",
            [hashlib.sha256(file.read_bytes()).hexdigest()],
        )
    assert ingest_steps(project, None).rows_added == len(right)
    assert newest_file(project)["income"].equals(right["income"])
    assert read_sample(project, None, before.deliveries).fingerprint == before.fingerprint


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda folder: folder.name)
def test_its_decision_log_still_explains_a_decision(project):
    (found,) = explain(project, "00002401")
    assert (found.version, found.decision, found.score, found.cutoff) == (1, "accept", 568, 556)
    assert sum(each.points for each in found.points) == found.score
    erase_loans(project, ["00002401"], "asked")
    assert places_with("00002401", project.workspace.root) == []


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda folder: folder.name)
def test_an_imported_card_and_the_card_within_its_export_open(release):
    rows = pd.DataFrame({"bureau": [620, 900], "loans": [1, 0], "debt": [0.3, 0.1], "home": ["own", "rent"]})
    card = Card.load(release / "imported_card.json")
    assert card.score(rows)["score"][0] == 100 + 9 - 4 + 5 + 15
    assert card.score(rows)["decision"].tolist() == ["accept", "refer"]
    assert read_points_table(release / "imported_card.pmml").card.score(rows).equals(card.score(rows))


def test_a_loan_can_be_erased_from_it(project):
    loan, root = "00001234", project.workspace.root  # One that ended in 0 would also stand across two neighbours.
    assert places_with(loan, root)
    erase_loans(project, [loan], "asked")
    assert places_with(loan, root) == []


def test_its_versions_rebuild(project):
    for version in (1, 2):
        assert rebuild(project, version) == registry.stored_card(project, version)[1]


@pytest.mark.parametrize(
    "pattern",
    [
        "workspace.json",
        "warehouse/warehouse.duckdb",
        "registry/history/*.json",
        "registry/versions/*/version.json",
        "registry/versions/*/card.json",
        "runs/*/run.json",
        "runs/*/results.json",
    ],
)
def test_a_damaged_file_of_it_is_refused_by_name(project, pattern):
    def open_all():
        status = registry.status(load_project(project.file))
        RunRecord.load(Path(status["last_run"]["report"]).with_name("results.json"))
        registry.stored_card(project)
        read_sample(project, None)

    whole = {path: path.read_bytes() for path in project.workspace.root.glob(pattern)}
    for damage in (lambda text: text[: len(text) // 2], lambda _: b"", lambda _: b'{"format": 1}', lambda _: b"[1]"):
        for path, text in whole.items():
            path.write_bytes(damage(text))
        with pytest.raises(ScorecardError, match=pattern.rpartition(".")[2]):
            open_all()
