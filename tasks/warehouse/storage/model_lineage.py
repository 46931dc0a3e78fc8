"""Which deliveries and which loans each model version was trained on."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.errors import SettingsError
from scorecard_core.loans import Loans, Sample, Training
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.warehouse.storage.connection import Connection, reading, scalar, writing
from tasks.warehouse.storage.copies import refresh_copies
from tasks.warehouse.storage.parts import delivery_number

_TABLES = ("model_deliveries", "training_loans", "training_weights")


def record_use(project: Project, version: int, sample: Sample, training: Training | None = None) -> None:
    """Enter the sample as this version's. Doing so again changes nothing."""
    with writing(project) as connection:
        for table in _TABLES:
            connection.execute(f"DELETE FROM {table} WHERE version = ?", [version])
        _record_deliveries(connection, version, sample)
        connection.register("trained", pa.table({"loan": pa.array(sample.book.facts["id"][sample.in_train])}))
        connection.execute("INSERT INTO training_loans SELECT ?, loan FROM trained", [version])
        if training:
            connection.register("weights", pa.Table.from_pandas(training.records(sample.book), preserve_index=False))
            connection.execute("INSERT INTO training_weights SELECT ?, * FROM weights", [version])
    refresh_copies(project)


def _record_deliveries(connection: Connection, version: int, sample: Sample) -> None:
    connection.execute("DELETE FROM model_deliveries WHERE version = ?", [version])
    connection.execute(
        "INSERT INTO model_deliveries SELECT ?, unnest(?), ?, ?",
        [
            version,
            [delivery_number(each) for each in sample.deliveries],
            sample.as_of and month_label(sample.as_of),
            sample.fingerprint,
        ],
    )


def inherit_use(project: Project, version: int, parent: int, sample: Sample | None) -> None:
    """Enter a version that has its parent's points. If its cut-off was set on a ``sample``, it rests on that."""
    with writing(project) as connection:
        for table in _TABLES:
            connection.execute(f"DELETE FROM {table} WHERE version = ?", [version])
            connection.execute(
                f"INSERT INTO {table} SELECT * REPLACE (? AS version) FROM {table} WHERE version = ?", [version, parent]
            )
        if sample:
            _record_deliveries(connection, version, sample)
    refresh_copies(project)


def versions_using(connection: Connection, parts: Collection[int]) -> dict[int, set[int]]:
    """By version, those of these parts that its sample was drawn from (see ``parts_as_of``)."""
    query = """
        WITH used AS (
            SELECT version, delivery, max(load) OVER (PARTITION BY version) AS load,
                   coalesce(as_of[:4]::INTEGER * 12 + as_of[6:]::INTEGER - 1, 1e9) AS as_of
            FROM model_deliveries JOIN deliveries USING (delivery))
        SELECT version, list(part) FROM used JOIN parts USING (delivery)
        WHERE part IN ? AND coalesce(month, 0) <= as_of AND coalesce(valid_from, 0) <= as_of
          AND (replaced_in IS NULL OR replaced_in > load OR valid_until >= as_of)
        GROUP BY version ORDER BY version"""
    return {version: set(used) for version, used in connection.execute(query, [list(parts)]).fetchall()}


def trained_on(project: Project, version: int, book: Loans) -> NDArray[np.bool_]:
    """Which loans of the book this version was trained on."""
    with reading(project) as connection:
        if not scalar(connection, "SELECT count(*) FROM model_deliveries WHERE version = ?", version):
            raise SettingsError(
                f"The warehouse does not know which loans version {version} was trained on, so no fair comparison with "
                "it is possible. Restore the workspace from its backup."
            )
        connection.register("book", pa.table({"loan": pa.array(book.facts["id"]), "place": np.arange(len(book))}))
        query = "SELECT place FROM book SEMI JOIN (FROM training_loans WHERE version = ?) USING (loan)"
        places = connection.execute(query, [version]).fetchnumpy()["place"]
    mask = np.zeros(len(book), dtype=bool)
    mask[places] = True
    return mask


def training_of(project: Project, version: int, book: Loans) -> Training | None:
    """How this version counted the loans of the book, unless each was mature and counted in full."""
    with reading(project) as connection:
        records = connection.execute("FROM training_weights WHERE version = ?", [version]).df()
    return Training.recalled(book, records) if len(records) else None
