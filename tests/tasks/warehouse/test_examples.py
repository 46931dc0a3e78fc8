"""The examples with several tables and with history, on their public data."""

import pandas as pd
import yaml

from flows.ingest import ingest_steps
from scorecard_core import ScorecardClassifier
from scorecard_core.metrics import gini
from tasks.project import load_project
from tasks.warehouse import read_sample
from tests.conftest import ROOT


def sample_of(name, shared, folder):
    text = (ROOT / f"examples/{name}.yaml").read_text().replace("../../shared", str(shared))
    (folder / "scorecard.yaml").write_text(yaml.safe_dump(yaml.safe_load(text)))
    ingest_steps(project := load_project(folder / "scorecard.yaml"), None)
    return read_sample(project, None)


def test_the_cards_sample_is_that_of_a_pandas_calculation(shared, tmp_path):
    sample = sample_of("cards", shared, tmp_path)
    months = pd.read_csv(shared / "data/cards/credit_record.zip")
    months["late"] = pd.to_numeric(months["STATUS"], errors="coerce").fillna(-1)
    months["start"] = months.groupby("ID")["MONTHS_BALANCE"].transform("min")
    months["age"] = months["MONTHS_BALANCE"] - months["start"]
    first = months[months["age"] == 0].set_index("ID")
    window = months[months["age"].between(1, 12)].groupby("ID")["late"].agg(["max", "size"])
    window = window[((first["start"] <= -12) & (first["late"] < 1))[window.index]]
    bads, goods = window.index[window["max"] >= 2], window.index[(window["max"] < 1) & (window["size"] == 12)]

    used = sample.book.where(sample.in_train | sample.in_holdout)
    ids = used.facts["id"].astype(int)
    assert (set(ids[used.bad == 1]), set(ids[used.bad == 0])) == (set(bads), set(goods))
    people = pd.read_csv(shared / "data/cards/application_record.zip").drop_duplicates("ID", keep=False).set_index("ID")
    expected = (people["AMT_INCOME_TOTAL"] / people["CNT_FAM_MEMBERS"]).reindex(ids)
    pd.testing.assert_series_equal(used.columns["income_per_head"], expected, check_index=False, check_names=False)


def test_history_and_a_ratio_add_to_the_taiwan_panels_gini(shared, tmp_path):
    sample = sample_of("taiwan_history", shared, tmp_path)

    def holdout_gini(names):
        card = ScorecardClassifier().fit(sample.train.columns[names], sample.train.bad).card_
        return gini(sample.holdout.bad, -card.total(sample.holdout.columns))

    plain = ["credit_limit", "education", "months_past_due", "balance", "payment"]
    assert holdout_gini(list(sample.features)) >= holdout_gini(plain) + 0.03
