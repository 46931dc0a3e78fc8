"""A Delta table: its library tells from the log which files and rows are in it now, and they are read as any parts."""

import os
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.errors import DataError, SettingsError
from tasks.reading.lakes.parts import DeltaParts, PartFile, digest
from tasks.reading.locations import Location
from tasks.reading.remote import Remote

_FEATURES = {"columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint", "vacuumProtocolCheck"}
_WAY_OUT = "Export its rows to plain Parquet files, in a folder of their own."


def delta_table(table: Location, root: Location, key: str, wanted: Callable[[Location], bool]) -> DeltaParts:
    """The newest version, as far as its files are ``wanted``. It lies at ``key`` in the source's folder, ``root``."""
    try:
        import deltalake
    except ImportError:
        raise SettingsError(
            f"{table} is a Delta table, whose files also hold rows that were deleted. To read it, install "
            "scorecard-pipeline with the extra [delta]."
        ) from None
    try:
        log = deltalake.DeltaTable(str(table), storage_options=_options(table))
        _check_features(table, log)
        actions, masks = pa.table(log.get_add_actions()), _masks(log)
    except (deltalake.exceptions.DeltaError, OSError) as error:
        # Its text may quote a credential, or a borrower's values from the statistics in the log.
        raise DataError(
            f"The log of the Delta table {table} cannot be read ({type(error).__name__}). Check that it is whole, and "
            "on object storage that the credentials are in the environment."
        ) from None
    facts = [name for name in ("path", "size_bytes", "modification_time", "partition") if name in actions.column_names]
    start, parts, marks, newest = key and f"{key}/", [], [], 0
    for action in sorted(actions.select(facts).to_pylist(), key=lambda each: (each["modification_time"], each["path"])):
        if "://" in (path := unquote(action["path"])) or path.startswith(("/", "file:")):
            raise SettingsError(f"The Delta table {table} keeps files elsewhere, as a shallow clone does. {_WAY_OUT}")
        kept = masks.pop(path, None)
        if wanted(file := table / path):
            parts.append(PartFile(file, start + path, action["size_bytes"], action.get("partition") or {}, kept))
            marks.append(f"{action} {'' if kept is None else np.flatnonzero(~kept).tolist()}")
            newest = max(newest, action["modification_time"] * 10**6)
    if masks:
        raise SettingsError(f"The deleted rows of the Delta table {table} cannot be matched to its files. {_WAY_OUT}")
    columns = {
        each.metadata.get("delta.columnMapping.physicalName", each.name): each.name for each in log.schema().fields
    }
    stamp = f"{newest} {digest([*marks, str(columns), str(log.metadata().id)])} {sum(part.size for part in parts)}"
    return DeltaParts(root, key, tuple(parts), stamp, lambda path: path.startswith(start), columns=columns)


def _options(table: Location) -> dict[str, str] | None:
    """The library has a client of its own, which must be told if the endpoint is meant to be a plain one."""
    plain = isinstance(table, Remote) and os.environ.get("AWS_ENDPOINT_URL", "").startswith("http://")
    return {"allow_http": "true"} if plain else None


def _check_features(table: Location, log: Any) -> None:
    unknown = set(log.protocol().reader_features or ()) - _FEATURES
    if log.metadata().configuration.get("delta.columnMapping.mode") == "id":
        unknown.add("column mapping by id")
    if unknown:
        raise SettingsError(f"The Delta table {table} uses {', '.join(sorted(unknown))}, which is not read. {_WAY_OUT}")


def _masks(log: Any) -> dict[str, NDArray[np.bool_]]:
    """By the path of each file that has deleted rows, which of its rows are kept."""
    if "deletionVectors" not in (log.protocol().reader_features or ()):
        return {}
    found = pa.table(log.deletion_vectors())
    pairs = zip(found["filepath"].to_pylist(), found["selection_vector"], strict=True)
    start = unquote(log.table_uri).rstrip("/") + "/"
    return {unquote(address).removeprefix(start): mask.values.to_numpy(zero_copy_only=False) for address, mask in pairs}
