"""A benchmark model as a section of the report."""

import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Chart, Findings
from scorecard_core.models.benchmarks.model import Benchmark
from scorecard_core.models.wording import per_readable_unit

_PLOTTED_VARIABLES = 25


def benchmark_findings(model: Benchmark, card: Card, title: str) -> Findings:
    summary = f"{model.description} It is not a points card: it is compared, but cannot be promoted."
    if model.importance is None:
        own = {} if model.coefficients is None else {"coefficients": per_readable_unit(model.coefficients)}
        return Findings(title, summary, tables={**model.tables, **own})
    table = model.importance.assign(
        iv=model.importance["variable"].map({each.variable: each.iv for each in card.verdicts}).astype(float),
        in_card=model.importance["variable"].isin(card.columns).map({True: "yes", False: "no"}),
    )
    # The three measures have different units, so each is drawn as a share of its own total.
    measures = table[["permutation", "impurity", "iv"]].clip(lower=0).fillna(0)
    shares = pd.concat([table["variable"], (measures / measures.sum()).add_suffix("_share")], axis=1)
    summary += (
        " Permutation importance is the out-of-bag Gini lost when a variable is shuffled. Impurity importance favours "
        "variables with many values. IV judges each variable alone."
    )
    if missed := list(table.head(5).query("in_card == 'no' and permutation > 0")["variable"]):
        summary += f" Of the forest's top five, the card does not use: {', '.join(missed)}."
    chart = Chart(
        "The forest's importance beside IV",
        "bar",
        "shares_of_importance",
        "variable",
        ("permutation_share", "impurity_share", "iv_share"),
        y_label="Share of the total",
        percent=True,
    )
    tables = {"importance": table, "shares_of_importance": shares.head(_PLOTTED_VARIABLES)}
    return Findings(title, summary, tables=tables, charts=(chart,))
