"""A card's preparation as the first steps of its query: names, codes, history and formulas.

Each step gives its columns under the project's names, to a next one that knows it as ``t``.
"""

from collections.abc import Sequence

from scorecard_core.card import Card, TextAxis
from scorecard_core.card.formula import CONDITIONS, Formula
from scorecard_core.card.preparation import AccountHistory
from scorecard_core.card.recoding import Recoding
from scorecard_core.card.values import is_number_text, number_of
from scorecard_core.exports.dialects import Dialect
from scorecard_core.exports.formulas import formula_sql
from scorecard_core.exports.sql_values import Step, carried, case, category_sql, number_sql, select

BRANCH = "scorecard_branch"
"""The number, from 1, of the strategy's first condition that holds; 0 if none does."""


def table_columns(card: Card, keep: Sequence[str], history: AccountHistory | None) -> list[str]:
    """Those that the lender's table must hold."""
    if history is None:
        return list(dict.fromkeys((*keep, *card.columns)))
    built = {each.name for each in history.features}
    needed = (*keep, history.id, history.date, *card.columns, *history.inputs)
    return [column for column in dict.fromkeys(needed) if column not in built]


def named_step(card: Card, columns: Sequence[str], sql: Dialect) -> Step | None:
    step, renamed = {}, False
    for column in columns:
        names = card.preparation.source_names(column)
        renamed = renamed or names != (column,)
        if sql.any_column and len(names) > 1:
            step[sql.source_name(column)] = sql.any_column.format(", ".join(sql.text(each.lower()) for each in names))
        else:
            step[sql.source_name(column)] = f"t.{sql.source_name(names[0])}"
    return step if renamed else None


def coded_step(card: Card, columns: Sequence[str], sql: Dialect) -> Step | None:
    recodings = {column: card.recodings[column] for column in columns if column in card.recodings}
    if not recodings:
        return None
    step = {sql.source_name(column): f"t.{sql.source_name(column)}" for column in columns}
    for column, recoding in recodings.items():
        if card.input_kinds[column] == "number":
            coded = _coded_number(column, recoding, sql)
        elif card.input_kinds[column] == "text":
            known = dict.fromkeys([*card.categories(column), *_text_constants(card.expressions), *recoding.codes])
            text = category_sql(TextAxis(column, (tuple(known),)), sql)
            coded = _coded_text(text, recoding, text, sql)
        else:
            own = f"t.{sql.source_name(column)}"
            coded = _coded_text(f"NULLIF({sql.as_text.format(own)}, '')", recoding, own, sql)
        step[sql.source_name(column)] = coded
    return step


def _tests(text: str, recoding: Recoding, sql: Dialect) -> list[tuple[str, str | None]]:
    """A condition on the ``text`` for each code, with the code that it gives."""
    tests = [(f"{text} = {sql.text(old)}", new) for old, new in recoding.as_spelt.items()]
    alike: dict[str | None, list[str]] = {}
    for old, new in recoding.in_any_case.items():
        alike.setdefault(new, []).append(sql.text(old))
    return tests + [(f"LOWER({text}) IN ({', '.join(olds)})", new) for new, olds in alike.items()]


def _coded_text(text: str, recoding: Recoding, otherwise: str, sql: Dialect) -> str:
    tests = _tests(text, recoding, sql)
    return case(
        [f"WHEN {test} THEN {'NULL' if new is None else sql.text(new)}" for test, new in tests], otherwise, "    "
    )


def _coded_number(column: str, recoding: Recoding, sql: Dialect) -> str:
    """Words come first, since they cannot be read as numbers. One that stands for no number is left to be refused."""
    codes = {old: new for old, new in recoding.codes.items() if new is None or number_of(new) is not None}
    words = Recoding({old: new for old, new in codes.items() if not is_number_text(old)})
    number = number_sql(column, sql)
    tests = _tests(sql.as_text.format(f"t.{sql.source_name(column)}"), words, sql)
    tests += [(f"{number} = {sql.number(float(old))}", new) for old, new in codes.items() if is_number_text(old)]
    branches = []
    for test, new in tests:
        value = None if new is None else number_of(new)
        branches.append(f"WHEN {test} THEN CAST({'NULL' if value is None else sql.number(value)} AS {sql.double})")
    return case(branches, number, "    ") if branches else number


def derived_step(card: Card, keep: Sequence[str], sql: Dialect) -> Step | None:
    """The card's variables, whether they are read or worked out, and the branch of its strategy."""
    if not card.expressions:
        return None
    step = {sql.source_name(name): f"t.{sql.source_name(name)}" for name in (*keep, *card.variables)}
    for formula in card.formulas:
        step[sql.source_name(formula.name)] = worked_out(formula, sql, card.categories(formula.name))
    if conditions := card.strategy.conditions:
        tests = (worked_out(each, sql) + ("" if each.root[0] in CONDITIONS else " >= 1") for each in conditions)
        step[BRANCH] = case([f"WHEN {test} THEN {place}" for place, test in enumerate(tests, start=1)], "0", "    ")
    return step


def _text_constants(formulas: Sequence[Formula]) -> list[str]:
    return [each for formula in formulas for each in formula.constants if isinstance(each, str)]


def worked_out(formula: Formula, sql: Dialect, binned: Sequence[str] = ()) -> str:
    known = tuple(dict.fromkeys([*binned, *_text_constants([formula])]))

    def read(column: str, kind: str) -> str:
        if kind == "text":
            return category_sql(TextAxis(column, (known,)), sql)
        return number_sql(column, sql) if kind == "number" else f"t.{sql.source_name(column)}"

    return formula_sql(formula.root, sql, read)


def history_selects(panel: AccountHistory, table: str, sql: Dialect) -> dict[str, str]:
    """By name. The last is the table with the features of its history beside each row."""
    account, month = f"t.{sql.source_name(panel.id)}", sql.months.format(f"t.{sql.source_name(panel.date)}")
    followed = {column: f"x{place}" for place, column in enumerate({each.column: 0 for each in panel.features}, 1)}
    rows = {"id": account, "m": month}
    for column, alias in followed.items():
        formula = panel.formula(column)
        rows[alias] = worked_out(formula, sql) if formula else number_sql(column, sql)
    past = {sql.source_name(each.name): each.sql(f"h.{followed[each.column]}") for each in panel.features}
    longest = max(each.months for each in panel.features)
    pairs = f"scorecard_months AS o JOIN scorecard_months AS h ON h.id = o.id AND h.m <= o.m AND h.m > o.m - {longest}"
    joined = f"{table} AS t LEFT JOIN scorecard_past AS p ON p.id = {account} AND p.m = {month}"
    return {
        "months": select(rows, f"{table} AS t", "  "),
        "past": select({"id": "o.id", "m": "o.m"} | past, f"{pairs}\n  GROUP BY o.id, o.m", "  "),
        "history": select(carried(["t.*", *(f"p.{name}" for name in past)]), joined, "  "),
    }
