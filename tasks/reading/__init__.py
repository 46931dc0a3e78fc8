"""One reader for every command: files as people save them, SQL queries and rows in memory all become one kind of table.

A frame holds only ``float64``, ``str`` and ``datetime64[us]`` columns. No message or note quotes a cell.
"""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.card.schema import Column, Schema
    from tasks.reading.lakes.parts import Parts, TableLocation, files_of
    from tasks.reading.listing import list_files, list_tables
    from tasks.reading.locations import Location, is_url, locate, redact
    from tasks.reading.names import match_names
    from tasks.reading.queries import read_query
    from tasks.reading.results import Batch, Problem, Table
    from tasks.reading.settings import ReadingSettings
    from tasks.reading.tables import column_names, read_batches, read_frame, read_table

__all__ = [
    "Batch",
    "Column",
    "Location",
    "Parts",
    "Problem",
    "ReadingSettings",
    "Schema",
    "Table",
    "TableLocation",
    "column_names",
    "files_of",
    "is_url",
    "list_files",
    "list_tables",
    "locate",
    "match_names",
    "read_batches",
    "read_frame",
    "read_query",
    "read_table",
    "redact",
]
__getattr__ = exports(__name__)
