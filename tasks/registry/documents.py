"""The registry's small JSON files, each with its format version."""

import hashlib
import json
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from scorecard_core.errors import check_format
from scorecard_core.files import intact, write_text

FORMAT = 3
"""Format 3 adds the history's actions ``reregister`` and ``import``, a run's ``approval_of``, ``decisions_changed`` and
``imported_by``, and a version's ``holdout_ends``, ``reprepared``, ``decisions_until`` and ``imported``."""
Stored = TypeVar("Stored")


def write_document(path: Path, fields: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT, **fields}, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_document(path: Path, kind: Callable[..., Stored]) -> Stored:
    with intact(path):
        fields = dict(json.loads(path.read_bytes()))
        check_format(str(path), fields.pop("format", None), FORMAT)
        return kind(**fields)


def digest(value: object) -> str:
    """A short name that changes whenever the value does."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
