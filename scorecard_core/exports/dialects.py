"""How each SQL engine spells the few things that a card needs. In a template, ``{0}`` is the operand."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from scorecard_core.errors import SettingsError, suggestion

_CONTROL = re.compile(r"([\x00-\x1f\x7f])")


def _double_quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _joined(text: str, character: str, join: str = " || ", prefix: str = "") -> str:
    """A standard literal. Control characters are spelt out, so that no editor's line endings can change them."""
    parts = [
        f"{character}({ord(part)})" if _CONTROL.fullmatch(part) else prefix + "'" + part.replace("'", "''") + "'"
        for part in _CONTROL.split(text)
        if part or not text
    ]
    return parts[0] if len(parts) == 1 else f"({join.join(parts)})"


def _escaped(text: str, quote: str = "'", *, doubled: bool = False) -> str:
    """A literal with backslash escapes. Spark would fill in ``${name}`` even between quotes."""
    text = text.replace("\\", "\\\\").replace(quote, (quote if doubled else "\\") + quote)
    return quote + re.sub(r"[\x00-\x1f\x7f]|\$(?=\{)", lambda found: f"\\u{ord(found[0]):04X}", text) + quote


def _postgres_text(text: str) -> str:
    """An E-string means the same whatever ``standard_conforming_strings`` is."""
    if "\0" in text:
        raise SettingsError("A category of this card holds a NUL character, which PostgreSQL cannot store as text.")
    if "\\" in text:
        return "E" + _escaped(text, doubled=True)
    return _joined(text, "CHR")


def _number(value: float) -> str:
    """With an exponent a literal is a double; without, most engines take it as a decimal and round it their own way."""
    if float(value).is_integer() and abs(value) < 2**31:
        return str(int(value))
    text = repr(float(value))
    return text if "e" in text else text + "e0"


def _sqlite_number(value: float) -> str:
    """SQLite can round a literal to the wrong side when it lies almost half-way between two doubles."""
    off = abs(Fraction(repr(float(value))) - Fraction(value)) / Fraction(math.ulp(value))
    return f"{value:.17e}" if off > 0.49 else _number(value)


def _least(terms: list[str]) -> str:
    return f"LEAST({', '.join(terms)})"


def _sqlite_least(terms: list[str]) -> str:
    """A function takes at most 127 arguments there."""
    return f"MIN({', '.join(terms if len(terms) <= 100 else [*terms[:99], _sqlite_least(terms[99:])])})"


def _sqlserver_least(terms: list[str]) -> str:
    return f"(SELECT MIN(d) FROM (VALUES {', '.join(f'({term})' for term in terms)}) AS distances (d))"


@dataclass(frozen=True)
class Dialect:
    """``as_number`` gives a double, NULL for NaN; ``as_text`` gives text without outer spaces, compared exactly.

    ``is_fractional`` tells a column of floats or decimals, which each engine spells its own way, and ``as_whole``
    spells a whole double. ``fence`` ends a step where the planner would otherwise copy its expressions into every later
    use. ``days`` counts a date from 1970, ``months`` from year 0 and ``seconds`` from midnight. ``names`` is the case
    of the lender's names. ``any_column`` reads whichever of some columns a table has, given their names in lower case,
    where an engine can.
    """

    title: str
    double: str
    as_number: str
    as_text: str
    name: Callable[[str], str] = _double_quoted
    text: Callable[[str], str] = _escaped
    number: Callable[[float], str] = _number
    least: Callable[[list[str]], str] = _least
    without_closing_zeros: str = "RTRIM({0}, '0')"
    fence: str = ""
    is_fractional: str = ""
    as_whole: str = "CAST(CAST({0} AS BIGINT) AS TEXT)"
    upper_case: bool = False
    names: str = "exact"
    days: str = "(CAST({0} AS DATE) - DATE '1970-01-01')"
    months: str = "(EXTRACT(YEAR FROM CAST({0} AS DATE)) * 12 + EXTRACT(MONTH FROM CAST({0} AS DATE)) - 1)"
    seconds: str = (
        "(EXTRACT(HOUR FROM CAST({0} AS TIMESTAMP)) * 3600 + EXTRACT(MINUTE FROM CAST({0} AS TIMESTAMP)) * 60"
        " + FLOOR(EXTRACT(SECOND FROM CAST({0} AS TIMESTAMP))))"
    )
    ln: str = "LN"
    any_column: str = ""

    def source_name(self, name: str) -> str:
        """A table or column of the lender's. Snowflake stores a name that was created without quotes in capitals."""
        if self.names != "exact":
            return self.name(name.upper() if self.names == "upper" else name.lower())
        return self.name(name.upper() if self.upper_case and re.fullmatch(r"[a-z_][a-z0-9_]*", name) else name)


def _as_written(is_narrow: str, text: str) -> str:
    """A float32 goes by way of its shortest text, as in Python: widened, 0.7 would fall under a cut at 0.7."""
    number = f"CASE WHEN {is_narrow} THEN CAST(CAST({{0}} AS {text}) AS DOUBLE) ELSE CAST({{0}} AS DOUBLE) END"
    return f"NULLIF({number}, CAST('NaN' AS DOUBLE))"


DIALECTS = {
    "duckdb": Dialect(
        "DuckDB",
        "DOUBLE",
        _as_written("TYPEOF({0}) = 'FLOAT' OR TYPEOF({0}) LIKE 'DECIMAL%'", "VARCHAR"),
        "TRIM(CAST({0} AS VARCHAR), ' ')",
        text=lambda text: _joined(text, "CHR"),
        any_column="COALESCE(*COLUMNS(LAMBDA name: LOWER(name) IN ({0})))",
        is_fractional="(TYPEOF({0}) IN ('FLOAT', 'DOUBLE') OR TYPEOF({0}) LIKE 'DECIMAL%')",
    ),
    "postgres": Dialect(
        "PostgreSQL",
        "DOUBLE PRECISION",
        # Only text can be cast from every type, and it gives a REAL as it was written.
        "CASE CAST({0} AS TEXT) WHEN 'true' THEN 1 WHEN 'false' THEN 0 WHEN 'NaN' THEN NULL "
        "ELSE CAST(CAST({0} AS TEXT) AS DOUBLE PRECISION) END",
        "TRIM(CAST({0} AS TEXT))",
        is_fractional="CAST(PG_TYPEOF({0}) AS TEXT) IN ('real', 'double precision', 'numeric')",
        text=_postgres_text,
        fence="OFFSET 0",
    ),
    "sqlite": Dialect(
        "SQLite",
        "REAL",
        # Any column can hold text there, and CAST reads 'abc' as 0. A bad JSON path is the way to raise an error.
        "CASE WHEN {0} = CAST({0} AS NUMERIC) THEN CAST({0} AS REAL) "
        "WHEN TRIM({0}) <> '' THEN JSON_EXTRACT('[]', {refusal}) END",
        "TRIM(CAST({0} AS TEXT))",
        text=lambda text: _joined(text, "CHAR"),
        is_fractional="TYPEOF({0}) = 'real'",
        number=_sqlite_number,
        least=_sqlite_least,
        fence="LIMIT -1 OFFSET 0",
        days="(JULIANDAY(DATE({0})) - 2440587.5)",
        months="(STRFTIME('%Y', {0}) * 12 + STRFTIME('%m', {0}) - 1)",
        seconds="(STRFTIME('%H', {0}) * 3600 + STRFTIME('%M', {0}) * 60 + STRFTIME('%S', {0}))",
    ),
    "spark": Dialect(
        "Spark",
        "DOUBLE",
        _as_written("TYPEOF({0}) = 'float'", "STRING"),
        "TRIM(CAST({0} AS STRING))",
        is_fractional="(TYPEOF({0}) IN ('float', 'double') OR TYPEOF({0}) LIKE 'decimal%')",
        as_whole="CAST(CAST({0} AS BIGINT) AS STRING)",
        name=lambda name: "`" + name.replace("`", "``") + "`",
        without_closing_zeros="TRIM(TRAILING '0' FROM {0})",
        days="DATEDIFF(CAST({0} AS DATE), DATE '1970-01-01')",
    ),
    "bigquery": Dialect(
        "BigQuery",
        "FLOAT64",
        "IF(IS_NAN(CAST({0} AS FLOAT64)), NULL, CAST({0} AS FLOAT64))",
        "TRIM(CAST({0} AS STRING), ' ')",
        name=lambda name: _escaped(name, "`"),
        days="UNIX_DATE(CAST({0} AS DATE))",
    ),
    "snowflake": Dialect(
        "Snowflake",
        "DOUBLE",
        "NULLIF(CAST({0} AS DOUBLE), CAST('NaN' AS DOUBLE))",
        "TRIM(CAST({0} AS VARCHAR), ' ')",
        upper_case=True,
    ),
    "sqlserver": Dialect(
        "SQL Server",
        "FLOAT",
        "CAST({0} AS FLOAT)",
        "LTRIM(RTRIM(CAST({0} AS NVARCHAR(4000)))) COLLATE Latin1_General_100_BIN2",
        name=lambda name: "[" + name.replace("]", "]]") + "]",
        text=lambda text: _joined(text, "NCHAR", " + ", "N"),
        least=_sqlserver_least,
        days="DATEDIFF(DAY, '19700101', {0})",
        months="(YEAR({0}) * 12 + MONTH({0}) - 1)",
        seconds="DATEDIFF(SECOND, CAST({0} AS DATE), CAST({0} AS DATETIME2))",
        ln="LOG",
        without_closing_zeros="LEFT({0}, LEN({0}) - PATINDEX('%[^0]%', REVERSE({0})) + 1)",
    ),
}
_OTHER_NAMES = {
    "postgresql": "postgres",
    "sqlite3": "sqlite",
    "sparksql": "spark",
    "databricks": "spark",
    "tsql": "sqlserver",
    "mssql": "sqlserver",
}


def dialect_named(name: str) -> Dialect:
    key = re.sub(r"[ _-]", "", name.lower())
    key = _OTHER_NAMES.get(key, key)
    if key not in DIALECTS:
        raise SettingsError(
            f"There is no SQL dialect '{name}'.{suggestion(name, DIALECTS)} The dialects are: {', '.join(DIALECTS)}."
        )
    return DIALECTS[key]
