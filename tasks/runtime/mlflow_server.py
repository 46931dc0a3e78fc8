"""MLflow's own server, on loopback and trimmed to what browsing needs."""

import os
from pathlib import Path

from tasks.runtime.child import Child


def start_mlflow(folder: Path, store: str, port: int) -> Child:
    """Start a server on the database at ``store``, and return at once."""
    env = {
        **os.environ,
        "MLFLOW_BACKEND_STORE_URI": store,  # Not as an argument: it may hold a password, and those are public.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # The job runners take over 2 GB, and we submit no jobs.
    }
    return Child("The MLflow server", __name__, {"port": port}, folder / "server.log", env)


def main(port: int) -> None:
    """The server's process."""
    from mlflow.cli import cli

    options = f"--host 127.0.0.1 --port {port} --workers 1 --no-serve-artifacts --uvicorn-opts=--no-access-log"
    cli(["server", *options.split(), "--default-artifact-root", str(Path("artifacts").absolute())])
