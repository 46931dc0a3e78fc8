"""How long one applicant waits for a score: beside optbinning on one row, and beside an MLflow model that does nothing.

python -m benchmarks.one_applicant

The cards are fitted to the simulated big book. Each way scores the same applicants, one call each. They take turns,
and a figure is the median of the turns.
"""

import os
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx

from benchmarks import peers
from benchmarks.measuring import print_table
from benchmarks.speed import book
from scorecard_core.fitting import fit_card
from tasks.runtime.addresses import answers, listen
from tasks.scoring import ScoringSettings
from tasks.serving import save_model

LOANS, APPLICANTS, TURNS = 50_000, 50, 7
IDLE_MODEL = """
import pandas as pd

class Idle:
    answer = ANSWER

    def predict(self, model_input, params=None):
        return self.answer

def _load_pyfunc(folder):
    return Idle()
"""

Way = tuple[Callable[[Any], object], Sequence[Any]]


def microseconds(score: Callable[[Any], object], applicants: Sequence[Any]) -> float:
    start = time.perf_counter()
    for each in applicants:
        score(each)
    return 1e6 * (time.perf_counter() - start) / len(applicants)


def compare(ways: dict[str, Way]) -> None:
    """The last of the ways is the peer."""
    turns = [{name: microseconds(*way) for name, way in ways.items()} for _ in range(TURNS)]
    taken = {name: statistics.median(turn[name] for turn in turns) for name in ways}
    peer = list(taken.values())[-1]
    print_table(
        [{"way": name, "microseconds": round(own), "over the peer's": own / peer} for name, own in taken.items()]
    )
    print()


@contextmanager
def serving(model: Path) -> Iterator[Callable[[Any], object]]:
    """Posts a record to ``mlflow models serve``, on loopback."""
    with listen() as free:
        port = free.getsockname()[1]
    scripts, address = Path(sys.executable).parent, f"http://127.0.0.1:{port}"
    command = [str(scripts / "mlflow"), "models", "serve", "-m", str(model), "--env-manager", "local"]
    env = {**os.environ, "PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen(
            [*command, "-h", "127.0.0.1", "-p", str(port)], env=env, start_new_session=True, **quiet
        ) as it,
        httpx.Client(base_url=address, trust_env=False) as client,
    ):
        try:
            while it.poll() is None and not answers(f"{address}/ping"):
                time.sleep(0.2)
            yield lambda record: client.post("/invocations", json={"inputs": [record]}).raise_for_status()
        finally:
            os.killpg(it.pid, signal.SIGTERM)


def idle_model(folder: Path, answer: str) -> Callable[[Any], object]:
    """Saves a model that always gives the ``answer``, which is Python source, and returns its ``predict``."""
    import mlflow.pyfunc

    (source := folder.with_name(f"{folder.name}_model.py")).write_text(IDLE_MODEL.replace("ANSWER", answer))
    mlflow.pyfunc.save_model(str(folder), source.stem, code_paths=[str(source)], pip_requirements=[])
    return mlflow.pyfunc.load_model(str(folder)).predict


def main(folder: Path) -> None:
    import mlflow.pyfunc

    peers.silence()
    X, y = book(LOANS, 50)
    card, rank = fit_card(X, y), peers.optbinning()(X, y)
    rows = [X[place : place + 1] for place in range(APPLICANTS)]
    records = X[:APPLICANTS].astype(object).where(X.notna(), None).to_dict("records")
    print(f"A card of {len(card.characteristics)} characteristics, and applicants with {X.shape[1]} fields.\n")
    compare(
        {
            "score_one, with four reasons": (lambda record: card.score_one(record, 4), records),
            "score, with four reasons": (lambda row: card.score(row, 4), rows),
            "optbinning": (rank, rows),
        }
    )
    save_model(card, folder / "ours", version=1, id_column=None, settings=ScoringSettings())
    ours = mlflow.pyfunc.load_model(str(folder / "ours")).predict
    idle = idle_model(folder / "idle", "[0]")
    idle_model(folder / "fixed", f"pd.DataFrame({ours(rows[0]).to_dict('records')!r})")
    compare({"the MLflow model, in process": (ours, rows), "one that does nothing": (idle, rows)})
    with serving(folder / "ours") as served, serving(folder / "fixed") as fixed, serving(folder / "idle") as nothing:
        compare(
            {
                "the MLflow model, over HTTP": (served, records),
                "one with a fixed answer of the same fields": (fixed, records),
                "one that does nothing": (nothing, records),
            }
        )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
