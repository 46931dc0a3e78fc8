"""MLflow's own server, on loopback and trimmed to what browsing needs."""

import os
import socket
from pathlib import Path
from typing import Any

from tasks.registry.location import registry_uri
from tasks.runtime.child import Child
from tasks.runtime.pages import sending_on


def start_mlflow(folder: Path, store: str, listener: socket.socket) -> Child:
    """Start a server for the database at ``store`` on this listening socket, and return at once."""
    env = {
        **os.environ,
        "MLFLOW_BACKEND_STORE_URI": store,  # Not as an argument: it may hold a password, and those are public.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # The job runners take over 2 GB, and we submit no jobs.
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    with listener:
        fd = listener.fileno()
        return Child("The MLflow server", __name__, {"fd": fd}, folder / "server.log", env, [fd])


def main(fd: int) -> None:
    """The server's process."""
    import uvicorn
    from mlflow.server import constants, handlers
    from mlflow.server.fastapi_app import app
    from starlette.responses import JSONResponse

    store, artifacts = os.environ["MLFLOW_BACKEND_STORE_URI"], Path("artifacts").absolute().as_uri()
    os.environ.update({constants.BACKEND_STORE_URI_ENV_VAR: store, constants.ARTIFACT_ROOT_ENV_VAR: artifacts})
    registry = registry_uri() or store  # One that is a server shows its versions itself.
    handlers.initialize_backend_stores(store, store if registry.startswith("http") else registry, artifacts)

    async def without_assistant(scope: Any, receive: Any, send: Any) -> None:
        # MLflow has no switch for its AI assistant, which would run commands here and send what it reads elsewhere.
        refused = "/mlflow/assistant" in scope.get("path", "")
        await (JSONResponse({"detail": "The assistant is switched off."}, 403) if refused else app)(
            scope, receive, send
        )

    config = uvicorn.Config(sending_on(without_assistant), log_level="warning", timeout_graceful_shutdown=3)
    uvicorn.Server(config).run([socket.socket(fileno=fd)])
