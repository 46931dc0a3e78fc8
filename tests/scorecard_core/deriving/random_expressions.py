"""Random expressions in DuckDB's spelling, and rows that stand on their edges.

An operand that can leave its operation without a result is marked, so that the reference can make that a gap.
"""

import random
import re

import pandas as pd

KINDS = {"a": "number", "b": "number", "c": "number", "job": "text", "flag": "text", "opened": "date", "seen": "date"}
NUMBERS = [-9, -7.5, -2.5, -1, -0.5, 0, 0.1, 0.3, 0.7 - 0.2, 0.5, 1, 1.005, 1.5, 2, 2.5, 3, 7, 12, 30, 250, 1234.56]
JOBS = ["chef", "Chef", "O'Brien", "clerk", "7", "Ärztin"]
FLAGS = ["True", "False", "Y", "n", "yes", "NO", "1", "0"]
DAYS = ["1969-12-31", "2019-12-31", "2020-01-01", "2020-01-31", "2020-02-29", "2020-03-01", "2021-02-28"]
TIMES = ["00:00:00", "00:00:00", "06:30:00", "23:59:59"]

# <n> is a number, <i> an integer, <t> text, <d> a date, <c> a condition; in capitals, one that needs no brackets.
FORMS = {
    "n": """<n> + <n> | <n> - <n> | <n> * <n> | <n> / {nonzero <n>} | <N> / {nonzero <n>} * <N> | -<N> | <N> % <whole>
        | <I> % {nonzero <decimal>} | <I> * <decimal> | <decimal> + <decimal> | <N> // {nonzero <n>} | <i> | <i>
        | abs(<n>) | floor(<n>) | ceil(<n>) | trunc(<n>) | round(<n>) | round(<n>, <digits>) | sqrt{rooted <n>}
        | ln{positive <n>} | greatest(<n>, <n>) | least(<n>, <n>, <n>) | coalesce(<n>, <n>) | ifnull(<n>, <n>)
        | nullif(<n>, <n>) | if(<c>, <n>, <n>) | CASE WHEN <c> THEN <n> WHEN <c> THEN <n> END | CAST(<n> AS DOUBLE)
        | CASE <t> WHEN <t> THEN <n> ELSE <n> END | CASE <n> WHEN <n> THEN <n> ELSE <n> END | <N>::FLOAT""",
    "i": """CAST(<n> AS INTEGER) | <N>::BIGINT | CAST(<number> AS INT) | <C>::INTEGER | <I> // {nonzero <i>}
        | <I> % {nonzero <i>} | <I> + <I> | <I> * <I> - <I> | year(<d>) | month(<d>) | date_diff('day', <d>, <d>)
        | date_diff('month', <d>, <d>) | datediff('year', <d>, <d>) | <D>::DATE - <D>::DATE | coalesce(<i>, <i>)
        | month(<D> + to_months(<i> % 30)) | year(<D> - INTERVAL 14 MONTH) | round(<i>, <digits>)
        | date_diff('month', <D> + to_years(<whole>), <d>)""",
    "c": """<n> <order> <n> | <n> <order> <n> | <d> <order> <d> | <d> <order> <written> | <t> = <t> | <t> <> <t>
        | <t> <> '' | coalesce(<t>, '') = '' | <c> AND <c> | <c> OR <c> | NOT <c> | <C> = <C> | <n> IS NULL
        | <t> IS NOT NULL | <d> IS NULL | <C> IS NULL | <n> BETWEEN <n> AND <n> | <n> NOT BETWEEN <n> AND <n>
        | <d> BETWEEN <d> AND <written> | <n> IN (<n>, <n>) | <n> NOT IN (<numbers>) | <t> IN (<texts>)
        | <t> NOT IN (<t>, <t>) | <d> IN (<d>, <written>) | coalesce(<c>, <c>) | if(<c>, <c>, <c>) | NOT <N>
        | flag = <C> | NOT flag | <C> = <I>""",
    "t": """coalesce(<t>, <t>) | nullif(<t>, <t>) | if(<c>, <t>, <t>) | CASE WHEN <c> THEN <t> END
        | CASE <i> WHEN <whole> THEN <t> ELSE <t> END""",
    "d": """<D> + INTERVAL <whole> DAY | <D> - INTERVAL (<number>) DAY | <D> + to_days(<whole>) | <D>::DATE + <whole>
        | CAST(<d> AS DATE) | <D>::TIMESTAMP | coalesce(<d>, <d>) | greatest(<d>, <d>) | least(<d>, <d>)
        | nullif(<d>, <d>) | if(<c>, <d>, <d>)""",
}
GAPS = {"nonzero": "x = 0", "rooted": "x < 0", "positive": "x <= 0"}
"""The marks, and where each makes a gap of its operand."""


def rows(rng: random.Random, count: int = 150) -> pd.DataFrame:
    dates = [f"{day} {time}" for day in DAYS for time in TIMES]
    values = {"job": JOBS, "flag": FLAGS, "opened": dates, "seen": dates}
    columns = {
        name: [rng.choice(values.get(name, NUMBERS)) if rng.random() < 0.85 else None for _ in range(count)]
        for name in KINDS
    }
    types = {"number": float, "text": "str", "date": "datetime64[us]"}
    return pd.DataFrame(columns).astype({name: types[kind] for name, kind in KINDS.items()})


def expression(rng: random.Random) -> tuple[str, str]:
    """As a lender writes it, and with a call around each marked operand."""
    marked = _drawn(rng, rng.choice("nnnicccctd"), rng.choice([1, 2, 2, 3]))
    if rng.random() < 0.02:
        marked = f"({_drawn(rng, 'd', 1)}) - seen"
    return re.sub(r"\{\w+ ", "(", marked).replace("}", ")"), re.sub(r"\{(\w+) ", r"(\1(", marked).replace("}", "))")


def _drawn(rng: random.Random, kind: str, depth: int) -> str:
    def operand(found: re.Match[str]) -> str:
        wanted = found[1]
        if wanted.lower() not in FORMS:
            return _leaf(rng, wanted)
        if depth == 1 or rng.random() < 0.3:
            return _leaf(rng, wanted.lower())
        inner = _drawn(rng, wanted.lower(), depth - 1)
        return f"({inner})" if wanted.isupper() or rng.random() < 0.3 else inner

    return re.sub(r"<(\w+)>", operand, rng.choice(FORMS[kind].split("|")).strip())


def _leaf(rng: random.Random, kind: str) -> str:
    day, time = rng.choice(DAYS), rng.choice(TIMES)
    numbers = ["0", "1", "2", "7", "12", "(-9)", "0.1", "0.3", "0.5", "2.5", "1.005", "1e1", "NULL"]
    texts = [*("'" + job.replace("'", "''") + "'" for job in JOBS), "'none'"]
    choices = {
        "n": ["a", "b", "c"] * 6 + numbers,
        "i": ["a::INTEGER", "month(seen)", "year(opened)", "0", "2", "7", "(-3)"],
        "t": ["job"] * 12 + ["flag", "''", *texts],
        "d": ["opened", "seen"] * 3 + [f"DATE '{day}'", f"TIMESTAMP '{day} {time}'"],
        "c": ["(a > b)", "(c <= 1)", "(job = 'chef')", "(b IS NULL)", "(opened < seen)", "true", "false"],
        "number": ["a", "b", "2.5", "0.5"],
        "whole": ["1", "2", "3", "12", "30"],
        "decimal": ["0.1", "0.2", "0.7", "1.5", "0.25"],
        "digits": ["-1", "0", "1", "2"],
        "order": ["=", "<>", "!=", "<", "<=", ">", ">="],
        "written": [f"'{day}'", f"'{day} {time}'"],
        "numbers": [", ".join(rng.choices([*numbers, "b"], k=rng.choice([2, 12])))],
        "texts": [", ".join(rng.choices([*texts, *texts, "NULL"], k=rng.choice([2, 12])))],
    }
    return rng.choice(choices[kind])
