"""Which deliveries and which loans each model version was trained on."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.errors import SettingsError
from scorecard_core.loans import Loans, Sample, Training
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.warehouse.storage.connection import reading, scalar, writing
from tasks.warehouse.storage.copies import refresh_copies
from tasks.warehouse.storage.parts import delivery_number

# Only for versions with young or faded loans. A warehouse gets it with its next version.
_WEIGHTS = "CREATE TABLE IF NOT EXISTS training_weights (version INTEGER, loan TEXT, weight DOUBLE, young_bad DOUBLE)"
_TABLES = ("model_deliveries", "training_loans", "training_weights")


def record_use(project: Project, version: int, sample: Sample, training: Training | None = None) -> None:
    """Enter the sample as this version's. Doing so again changes nothing."""
    with writing(project) as connection:
        connection.execute(_WEIGHTS)
        for table in _TABLES:
            connection.execute(f"DELETE FROM {table} WHERE version = ?", [version])
        connection.execute(
            "INSERT INTO model_deliveries SELECT ?, unnest(?), ?, ?",
            [
                version,
                [delivery_number(each) for each in sample.deliveries],
                sample.as_of and month_label(sample.as_of),
                sample.fingerprint,
            ],
        )
        connection.register("trained", pa.table({"loan": pa.array(sample.book.facts["id"][sample.in_train])}))
        connection.execute("INSERT INTO training_loans SELECT ?, loan FROM trained", [version])
        if training:
            connection.register("weights", pa.Table.from_pandas(training.records(sample.book), preserve_index=False))
            connection.execute("INSERT INTO training_weights SELECT ?, * FROM weights", [version])
    refresh_copies(project)


def inherit_use(project: Project, version: int, parent: int) -> None:
    """Enter a version that differs from its parent only in the cut-off."""
    with writing(project) as connection:
        connection.execute(_WEIGHTS)
        for table in _TABLES:
            connection.execute(f"DELETE FROM {table} WHERE version = ?", [version])
            connection.execute(
                f"INSERT INTO {table} SELECT * REPLACE (? AS version) FROM {table} WHERE version = ?", [version, parent]
            )
    refresh_copies(project)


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
        if not scalar(connection, "SELECT count(*) FROM duckdb_tables() WHERE table_name = 'training_weights'"):
            return None
        records = connection.execute("FROM training_weights WHERE version = ?", [version]).df()
    return Training.recalled(book, records) if len(records) else None
