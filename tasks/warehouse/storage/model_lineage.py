"""Which deliveries and which loans each model version was trained on."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.errors import SettingsError
from scorecard_core.loans import Loans, Sample
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.warehouse.storage.connection import reading, scalar, writing
from tasks.warehouse.storage.copies import refresh_copies
from tasks.warehouse.storage.parts import delivery_number


def record_use(project: Project, version: int, sample: Sample) -> None:
    """Enter the sample as this version's. Doing so again changes nothing."""
    with writing(project) as connection:
        for table in ("model_deliveries", "training_loans"):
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
    refresh_copies(project)


def inherit_use(project: Project, version: int, parent: int) -> None:
    """Enter a version that differs from its parent only in the cut-off."""
    with writing(project) as connection:
        for table in ("model_deliveries", "training_loans"):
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
