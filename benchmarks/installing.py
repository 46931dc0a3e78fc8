"""Install the last commit as users do, into new environments and by its ranges alone, and run it there."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
UV = Path(sys.executable).with_name("uv")
STORY = ["promoted", "kept", "refused", "kept", "refused", "promoted"]


def call(*command: object, cwd: Path, status: int = 0) -> subprocess.CompletedProcess[str]:
    env = {key: value for key, value in os.environ.items() if not key.startswith(("PREFECT", "MLFLOW", "PYTHONPATH"))}
    done = subprocess.run([str(word) for word in command], cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode != status:
        sys.exit(f"{' '.join(done.args)[:300]} ended with status {done.returncode}:\n{done.stderr[-4000:]}")
    return done


def install(folder: Path, python: object, *requirements: object) -> Path:
    """The new environment's programs. Nothing but our own package may be built from source."""
    call(UV, "venv", "--python", python, "env", cwd=folder)
    ours, from_git, _ = str(requirements[0]).partition(" @ git+")
    wheels = ["--only-binary", ":all:", *(["--no-binary", ours] if from_git else [])]
    call(UV, "pip", "install", "--python", "env/bin/python", *wheels, *requirements, cwd=folder)
    return folder / "env/bin"


def demo(folder: Path, programs: Path) -> str:
    result = json.loads(call(programs / "scorecard", "demo", "--json", cwd=folder).stdout)
    decisions = [run.get("decision", "refused") for run in result["runs"]]
    assert decisions == STORY, decisions
    return f"the demo ran on {call(programs / 'python', '-V', cwd=folder).stdout.strip()}"


def apple(clone: Path, folder: Path, second: str | None) -> str:
    """The plain install and the extra s3 need no compiler on Apple Silicon, by ranges or by pins."""
    resolve = ["pip", "compile", "--python-platform", "aarch64-apple-darwin", "--only-binary", ":all:", "--extra", "s3"]
    for options in (["--python-version", "3.11", "-c", "requirements.txt"], ["--python-version", "3.13"]):
        call(UV, *resolve, *options, "pyproject.toml", cwd=clone)
    return "every dependency has a wheel, for Python 3.11 and 3.13"


def notebook(clone: Path, folder: Path, second: str | None) -> str:
    """The core alone from a git URL, on its oldest dependencies, runs the example in the manual."""
    core = f"scorecard-pipeline-core @ git+{clone.as_uri()}#subdirectory=scorecard_core"
    oldest = ["--resolution", "lowest-direct", "-r", clone / "scorecard_core/pyproject.toml"]
    programs = install(folder, sys.executable, core, *oldest)
    (example,) = re.findall(r"```python\n(.*?)```", (clone / "docs/installing.md").read_text("utf-8"), re.DOTALL)
    call(programs / "python", "-c", example, cwd=folder)
    names = call(UV, "pip", "freeze", "--python", programs / "python", cwd=folder).stdout.splitlines()
    assert not [name for name in names if name.startswith(("prefect", "mlflow", "duckdb", "great"))]
    return f"the example ran, with {len(names)} packages"


def wheel(clone: Path, folder: Path, second: str | None) -> str:
    """A wheel built from the source archive, on the oldest release that each range allows."""
    call(UV, "build", "--out-dir", folder, cwd=clone)
    oldest = ["--resolution", "lowest-direct", "-r", clone / "pyproject.toml"]
    programs = install(folder, sys.executable, *folder.glob("*.whl"), *oldest)
    refusal = call(programs / "scorecard", "run", "-c", clone / "examples/amex.yaml", cwd=folder, status=2)
    assert "pip install polyagamma" in refusal.stderr, refusal.stderr
    return demo(folder, programs)


def git(clone: Path, folder: Path, second: str | None) -> str:
    """A git URL on a second Python, with the newest release that each range allows."""
    second = second or next(filter(None, map(shutil.which, ("python3.13", "python3.12"))), None)
    if not second and shutil.which("micromamba"):
        call("micromamba", "create", "-y", "-p", folder / "python", "-c", "conda-forge", "python=3.13", cwd=folder)
        second = str(folder / "python/bin/python")
    if not second:
        sys.exit("There is no second Python here. Name one with --python.")
    return demo(folder, install(folder, second, f"scorecard-pipeline @ git+{clone.as_uri()}"))


CASES: dict[str, Callable[[Path, Path, str | None], str]] = {
    case.__name__: case for case in (apple, notebook, wheel, git)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--python", help="the second Python; default: 3.13 or 3.12 on the PATH, else from micromamba")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="scorecard-installing-") as name:
        scratch = Path(name)
        call("git", "clone", ROOT, clone := scratch / "clone", cwd=scratch)
        for case in arguments.only:
            (folder := scratch / case).mkdir()
            began = time.perf_counter()
            said = CASES[case](clone, folder, arguments.python)
            print(f"{case}: {said} ({time.perf_counter() - began:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
