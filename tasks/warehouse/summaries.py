"""The warehouse's answers as a person reads them in a terminal, and as a program reads them in JSON."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from scorecard_core.errors import SettingsError
from scorecard_core.files import replacing
from scorecard_core.findings import Findings, plain
from scorecard_core.loans import Sample
from scorecard_core.months import month_label

_MOST_WARNINGS = 5
_MOST_ROWS = 100
_AGES = (3, 6, 9, 12, 18, 24, 36, 48, 60)


def ingest_summary(result: Mapping[str, Any]) -> str:
    added = f"Loaded {result['rows_added']:,} rows." if result["rows_added"] else "Nothing new to load."
    reach = f", up to {result['last_month']}" if result["last_month"] else ""
    warnings = result["warnings"]
    lines = [f"{added} The warehouse holds {result['rows']:,} rows{reach}."]
    if result["rows_stored"] < result["rows"]:
        lines[0] += f" Unchanged rows are kept once, so it stores {result['rows_stored']:,}."
    lines += [f"Note: {each}" for each in result["corrections"]]
    lines += [f"Warning: {warning}" for warning in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        lines.append(f"There are {len(warnings) - _MOST_WARNINGS} more warnings.")
    return "\n".join([*lines, *(f"Gate results: {page}" for page in result["pages"])])


def erasure_summary(result: Mapping[str, Any]) -> str:
    lines = []
    if result["erased_before"]:
        lines += [f"Erased before: {_loans(result['erased_before'])}."]
    if result["loans"]:
        lines += [f"Erased {_loans(result['loans'])} ({_rows(result['rows'])}). {_unbuildable(result)}"]
        lines += ["Later deliveries leave them out. Source files, scored files and backups are yours to clear."]
    if tables := result["other_keys"]:
        lines += [f"Rows of {', '.join(tables)} stay unless they name the loan: their key may serve other loans."]
    return "\n".join([*lines, *(f"Warning: an id still stands in {place}." for place in result["traces"])])


def _loans(count: int) -> str:
    return f"{count:,} {'loan' if count == 1 else 'loans'}"


def _rows(count: int) -> str:
    return f"{count:,} {'row' if count == 1 else 'rows'}"


def _unbuildable(erasure: Mapping[str, Any]) -> str:
    if not (versions := erasure["versions"]):
        return "No version was built on them."
    noun = "Version" if len(versions) == 1 else "Versions"
    return f"{noun} {', '.join(map(str, versions))} can no longer be rebuilt, and will score as before."


def ledger_summary(ledger: Sequence[Mapping[str, Any]], erasures: Sequence[Mapping[str, Any]] = ()) -> str:
    if not ledger:
        return "Nothing has been delivered yet. Load the source with: scorecard ingest"
    table = pd.DataFrame(ledger)[["delivery", "source", "months", "status", "rows", "rows_added", "received"]]
    table["used_by_versions"] = [", ".join(map(str, each["versions"])) for each in ledger]
    remarks = [f"\nDelivery {each['delivery']}: {each['reason']}" for each in ledger if each["status"] == "refused"]
    remarks += [
        "\nDelivery {delivery} was accepted by {accepted_by} at {accepted_at}: {accepted_because}".format_map(each)
        for each in ledger
        if each["accepted_by"]
    ]
    remarks += [
        f"\n{each['by']} erased {_loans(each['loans'])} at {each['time']}: {each['reason']}\n{_unbuildable(each)}"
        for each in erasures
    ]
    return "\n".join([_text(table), *remarks])


def outcome_summary(sample: Sample, findings: Findings) -> tuple[dict[str, Any], str]:
    tables = {"waterfall": sample.waterfall, **findings.tables}
    result = {"as_of": sample.as_of and month_label(sample.as_of), "sample": sample.counts(), "notes": sample.notes}
    result |= {name: table.to_dict("records") for name, table in tables.items()}
    if (curves := tables.get("vintage_curves")) is not None:
        shown = curves[curves["age"].isin(_AGES) | (curves["age"].max() <= 12)]
        wide = shown.pivot(index=["vintage", "loans"], columns="age", values="bad_rate")
        tables["vintage_curves"] = wide.rename(columns="month {}".format).reset_index()
    sections = [f"{name.replace('_', ' ').capitalize()}\n{_text(table)}" for name, table in tables.items()]
    return plain(result), "\n\n".join([*sections, "\n".join([findings.summary, *sample.notes])])


def answer(rows: pa.Table, output: Path | None, as_json: bool) -> tuple[dict[str, Any], str]:
    """A query's rows: in a file, in the JSON, or the first of them as text."""
    count = _rows(rows.num_rows)
    if output:
        _write(rows, output)
        return {"rows": rows.num_rows, "output": str(output.absolute())}, f"Wrote {count} to {output}."
    if as_json:
        data = [{k: float(v) if isinstance(v, Decimal) else v for k, v in row.items()} for row in rows.to_pylist()]
        return {"rows": rows.num_rows, "data": plain(data)}, f"{count}."
    more = f" These are the first {_MOST_ROWS}; -o FILE writes them all." if rows.num_rows > _MOST_ROWS else ""
    table = rows.slice(0, _MOST_ROWS).to_pandas().to_string(index=False, na_rep="") + "\n" if rows.num_rows else ""
    return {}, f"{table}{count}.{more}"


def _write(rows: pa.Table, output: Path) -> None:
    from pyarrow import csv, parquet

    writers = {".csv": csv.write_csv, ".parquet": parquet.write_table}
    if output.suffix.lower() not in writers:
        raise SettingsError(f"Cannot write {output}: name a .csv or a .parquet file.")
    try:
        with replacing(output) as scratch:
            writers[output.suffix.lower()](rows, scratch)
    except (OSError, pa.ArrowException) as error:
        raise SettingsError(f"Cannot write {output}: {error}.") from None


def _percent(share: float) -> str:
    return "" if pd.isna(share) else f"{share:.1%}"


def _cells(values: pd.Series) -> pd.Series:
    if values.dtype.kind == "f":
        return values.map(_percent)
    return values.map("{:,}".format if values.dtype.kind == "i" else str)


def _text(table: pd.DataFrame) -> str:
    spelt = {str(name).replace("_", " "): _cells(values) for name, values in table.items()}
    widths = {name: max([len(name), *map(len, cells)]) for name, cells in spelt.items()}
    sides = [">" if values.dtype.kind in "if" else "<" for _, values in table.items()]
    lines = [list(spelt), *zip(*spelt.values(), strict=True)]
    return "\n".join(
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(line, sides, widths.values(), strict=True)
        ).rstrip()
        for line in lines
    )
