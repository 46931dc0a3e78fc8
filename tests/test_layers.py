"""Libraries stay on their floors, the light commands stay light, and the released names stay."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BARRED = {
    "scorecard_core": {
        "tasks",
        "flows",
        "benchmarks",
        "prefect",
        "prefect_dask",
        "mlflow",
        "great_expectations",
        "duckdb",
    },
    "tasks": {"flows", "benchmarks"},
    "flows": {"benchmarks", "mlflow", "great_expectations", "duckdb", "numpy", "pandas"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", BARRED)
def test_imports_point_downwards(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    assert [(str(path), name) for path in files for name in imported(path) if name in BARRED[package]] == []


@pytest.mark.parametrize(
    ("statement", "too_heavy"),
    [
        ("import flows.cli", {"pandas", "numpy", "pydantic", "prefect", "mlflow"}),
        (
            "from tasks.project import load_project",
            {"prefect", "mlflow", "great_expectations", "sklearn", "statsmodels", "pandas"},
        ),
        ("from scorecard_core import Card", {"sklearn", "statsmodels", "scipy"}),
    ],
)
def test_heavy_libraries_wait_until_they_are_needed(statement, too_heavy):
    code = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert too_heavy & set(loaded) == set()


def test_all_that_the_release_offered_is_still_there(shared):
    reference = shared / "reference"
    command = [sys.executable, reference / "surface.py", reference / "released_surface.txt"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.startswith("0 of "), done.stdout + done.stderr
