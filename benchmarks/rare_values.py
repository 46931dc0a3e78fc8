"""Plant values that one borrower has, run the commands, and search every byte outside the warehouse for them.

python -m benchmarks.rare_values FOLDER
"""

import base64
import binascii
import json
import re
import sqlite3
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from scorecard_core.simulation import known_at, simulate_loans

_SCORECARD = Path(sys.executable).with_name("scorecard")
_PLANTED = re.compile(rb"zqxsecret[a-z0-9]*|918,?273", re.IGNORECASE)
_TEXT = ["purpose", "housing", "channel", "region", "sex"]
_PROJECT = """
name: rare
data: {source: loans.csv, id: loan_id, originated: originated}
outcome: {kind: event_date, column: default_date, window_months: 6}
features: {exclude: [repaid], protected: [sex]}
holdout: {months: 4}
card: {force: [purpose, housing, employer], interactions: [[housing, term]]}
validation: {segments: [channel, region]}
quality: {suites: [suite.json]}
models:
  groups: {region: {column: region}}
  multilevel: {by_region: {intercepts: [region]}}
  benchmarks: {models: [forest, discriminant], trees: 20}
  time_to_event: {default: {by: [channel], variables: [purpose]}}
"""
_SUITE = [
    ("expect_column_values_to_be_in_set", {"column": "housing", "value_set": ["rent", "owner"]}),
    ("expect_column_distinct_values_to_be_in_set", {"column": "channel", "value_set": ["online"]}),
    ("expect_column_mean_to_be_between", {"column": "purpose", "min_value": 0}),
    ("expect_column_max_to_be_between", {"column": "income", "max_value": 1}),
]


def planted() -> pd.DataFrame:
    """Some months have a loan with values of its own in every text column, and a third have their own employer."""
    loans = simulate_loans("2022-01", 24, 500)
    firms = np.random.default_rng(0).integers(9, size=len(loans))
    loans["employer"] = [f"firm {firm}" if firm > 2 else f"zqxsecretfirm{row}" for row, firm in enumerate(firms)]
    for row in (100, 2100, 7100, 8100, 10_600, 11_100, 11_600):
        loans.loc[row, [*_TEXT, "income"]] = [*(f"zqxsecret{column}{row}" for column in _TEXT), 918_273.0]
    return loans


def run_commands(folder: Path) -> None:
    def scorecard(*words: str, status: int = 0) -> None:
        done = subprocess.run([_SCORECARD, *words], cwd=folder, capture_output=True, check=False)
        with (folder / "terminal.txt").open("ab") as terminal:
            terminal.write(done.stdout + done.stderr)
        print(f"scorecard {' '.join(words)}: exit {done.returncode}", flush=True)
        assert done.returncode == status, done.stderr.decode()

    loans, source = planted(), folder / "loans.csv"
    suite = [{"type": kind, "kwargs": kwargs, "severity": "warning"} for kind, kwargs in _SUITE]
    (folder / "suite.json").write_text(json.dumps({"expectations": suite}))
    (folder / "scorecard.yaml").write_text(_PROJECT)
    for month in ("2023-10", "2023-11"):
        known_at(loans, month).to_csv(source, index=False)
        scorecard("run", "--as-of", month)
    scorecard("try", "--set", "card.retrain=keep_bins")
    scorecard("backtest", "--from", "2023-10", "--to", "2023-11")
    scorecard("score", "loans.csv", "-o", "scored.csv", "--json")
    for form in ("sql", "pmml", "xlsx"):
        scorecard("export", "--format", form, "-o", f"card.{form}")
    (folder / "editor.json").write_text(json.dumps(_editor_views(folder)))
    broken = known_at(loans, "2023-12")
    broken.loc[(broken["originated"] >= "2023-12") & (broken["housing"] == "rent"), "housing"] = "tenant"
    broken.to_csv(source, index=False)
    scorecard("run", "--as-of", "2023-12", status=3)
    source.unlink()


def _editor_views(folder: Path) -> list[object]:
    from tasks.desk.session import Session
    from tasks.desk.view import view_of
    from tasks.project import load_project

    session = Session(load_project(folder / "scorecard.yaml"), None)
    views: list[object] = [view_of(session, each.name) for each in session.draft.card.characteristics]
    return [*views, session.draft.settings.model_dump()]


def contents(path: Path) -> Iterator[bytes]:
    """The file as it is, and whatever is packed in it."""
    yield (raw := path.read_bytes())
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            yield from map(archive.read, archive.namelist())
    elif raw.startswith(b"PAR1"):
        yield pd.read_parquet(path).to_csv().encode()
    elif raw.startswith(b"SQLite format 3"):
        with closing(sqlite3.connect(path)) as database:
            yield "\n".join(database.iterdump()).encode()
    for embedded in re.findall(rb"base64,([A-Za-z0-9+/=]+)", raw):
        with suppress(binascii.Error):
            yield base64.b64decode(embedded)


def named_in(path: Path) -> set[bytes]:
    """Digits count only as a whole number: among so many decimals, any six turn up."""
    return {
        found[0]
        for content in contents(path)
        for found in _PLANTED.finditer(content)
        if found[0][:1].isalpha() or not re.fullmatch(rb"[\w.]", content[found.start() - 1 : found.start()])
    }


def main() -> None:
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True)
    run_commands(folder)
    found = {path.relative_to(folder): named_in(path) for path in folder.rglob("*") if path.is_file()}
    outside = {path: names for path, names in found.items() if "warehouse" not in path.parts}
    leaks = {path: names for path, names in outside.items() if names}
    for path, names in leaks.items():
        print(path, sorted(names)[:3])
    inside = sum(bool(names) for names in found.values()) - len(leaks)
    print(f"{len(leaks)} of {len(outside)} files outside the warehouse hold a planted value; {inside} inside it do.")
    sys.exit(bool(leaks or not inside))


if __name__ == "__main__":
    main()
