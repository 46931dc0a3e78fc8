"""Writing and checking the MLflow model: the card as JSON, and the source that scores it. Nothing is pickled."""

import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import version as installed
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, Schema

from scorecard_core.card import Card
from scorecard_core.errors import SettingsError
from scorecard_core.findings import Check
from tasks.project.sections.scoring import ScoringSettings
from tasks.scoring.decisions import Scorer
from tasks.serving.agreement import Rows, check_form, expected_of
from tasks.serving.model import CARD_FILE, FORMAT, SETTINGS_FILE

REQUIREMENTS = ("mlflow", "numpy", "pandas", "pyarrow", "pydantic")
_BUNDLED = (
    *(f"scorecard_core/{name}.py" for name in ("definitions", "errors", "files", "findings", "lazy", "months")),
    *(f"scorecard_core/{name}.py" for name in ("basis", "settings", "threads")),
    "scorecard_core/card/*.py",
    "tasks/progress.py",
    "tasks/reading/**/*.py",
    "tasks/scoring/decisions.py",
    "tasks/serving/model.py",
    "tasks/serving/small_requests.py",
)
_SENT_ALONE = 3
_OWN_IMPORT = re.compile(r"^(\s*from )(?=(?:scorecard_core|tasks)\b)", re.MULTILINE)


def save_model(
    card: Card, folder: str | os.PathLike[str], *, version: int, id_column: str | None, settings: ScoringSettings
) -> None:
    """Write a pyfunc model that needs only ``REQUIREMENTS``. A model that is already in ``folder`` is replaced."""
    target = Path(folder).absolute()
    if target.exists() and any(target.iterdir()) and not (target / "MLmodel").is_file():
        raise SettingsError(f"{target} holds other files than a model. Name an empty folder.")
    copied = list(dict.fromkeys(filter(None, (id_column, *settings.keep))))
    stored = {"format": FORMAT, "version": version, "copied": copied}
    stored |= {"reasons": settings.reasons, "reason_method": settings.reason_method}
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as name:
        scratch = Path(name)
        card.save(scratch / "card" / CARD_FILE)
        (scratch / "card" / SETTINGS_FILE).write_text(json.dumps(stored), encoding="utf-8")
        package = _bundle(scratch)
        mlflow.pyfunc.save_model(
            str(scratch / "model"),
            loader_module=f"{package.name}.tasks.serving.model",
            data_path=str(scratch / "card"),
            code_paths=[str(package)],
            pip_requirements=[f"{each}=={installed(each)}" for each in REQUIREMENTS],
            mlflow_model=Model(signature=_signature(Scorer(card, version, settings.reasons, settings.reason_method))),
            metadata={"card": card.digest, "inputs": list(card.columns)},
            # Else MLflow copies in the uv project of whichever folder the command was run from.
            uv_project_path=scratch,
        )
        shutil.rmtree(target, ignore_errors=True)
        (scratch / "model").rename(target)


def check_model(card: Card, parts: Sequence[Rows], folder: Path) -> Check:
    """Whether the saved model gives the card's scores, and its reasons by the model's own settings."""

    def reference(rows: pd.DataFrame) -> pd.DataFrame:
        stored = json.loads((folder / "data" / "card" / SETTINGS_FILE).read_text(encoding="utf-8"))
        return expected_of(card, rows, stored["reasons"], stored["reason_method"])

    def served(rows: pd.DataFrame) -> pd.DataFrame:
        """A small request takes another way through the model, so the first applicants are sent one at a time."""
        alone = [rows.iloc[place : place + 1] for place in range(min(_SENT_ALONE, len(rows)))]
        return pd.concat([model().predict(request) for request in (*alone, rows.iloc[len(alone) :])])

    model = cache(partial(mlflow.pyfunc.load_model, str(folder), suppress_warnings=True))
    with _leaving_no_trace():
        return check_form("MLflow model", reference, parts, served)


@contextmanager
def _leaving_no_trace() -> Iterator[None]:
    """Running the model must put no bytecode in its folder, and leave the folder off ``sys.path``."""
    path, dont_write = list(sys.path), sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.path[:], sys.dont_write_bytecode = path, dont_write


def _signature(scorer: Scorer) -> ModelSignature:
    """Outputs only. With typed inputs MLflow refuses whole numbers or nulls, and quotes the rows in its errors."""
    rows = scorer.decide(pd.DataFrame(columns=list(scorer.card.columns))).rows
    types = {"i": "long", "f": "double"}
    columns = [ColSpec(types.get(column.dtype.kind, "string"), str(name)) for name, column in rows.items()]
    return ModelSignature(outputs=Schema(list(columns)))


def _bundle(folder: Path) -> Path:
    """Copy the source into a package named after its content.

    MLflow puts a model's code first on ``sys.path``. Under its own name the copy neither hides nor is hidden by an
    installed scorecard, a user's ``tasks.py``, or the model of another release in the same process.
    """
    root = Path(__file__).parents[2]
    files = sorted(file for pattern in _BUNDLED for file in root.glob(pattern))
    sources = {file.relative_to(root): file.read_text(encoding="utf-8") for file in files}
    package = folder / f"scorecard_model_{hashlib.sha256(''.join(sources.values()).encode()).hexdigest()[:12]}"
    for path, source in sources.items():
        (package / path).parent.mkdir(parents=True, exist_ok=True)
        for parent in path.parents:
            (package / parent / "__init__.py").touch()
        (package / path).write_text(_OWN_IMPORT.sub(rf"\1{package.name}.", source), encoding="utf-8")
    return package
