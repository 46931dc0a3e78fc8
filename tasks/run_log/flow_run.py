"""The current flow run: its page in Prefect, and its log."""

import logging
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING
from urllib.parse import urlsplit
from uuid import UUID

if TYPE_CHECKING:
    from prefect.client.schemas import FlowRun

PASSING_SERVER = "SCORECARD_PASSING_SERVER"  # Set while Prefect is a server that ends with the command.


def current_flow_run() -> "FlowRun | None":
    """The flow run that this code is part of. Where Prefect is not loaded there is none, and it stays unloaded."""
    if "prefect.context" not in sys.modules:
        return None
    from prefect.context import FlowRunContext

    context = FlowRunContext.get()
    return context.flow_run if context else None


def log(text: str, warning: bool = False) -> None:
    """Add a line to the current run's log in Prefect; outside a flow, do nothing."""
    if current_flow_run() is not None:
        from prefect import get_run_logger

        get_run_logger().log(logging.WARNING if warning else logging.INFO, "%s", text)


def tag_run(tags: Sequence[str]) -> None:
    """Tags show in the list of runs, where a run that found a red champion is otherwise as green as any other."""
    if (run := current_flow_run()) is not None:
        from prefect.client.orchestration import get_client

        run.tags = sorted({*run.tags, *tags})
        with get_client(sync_client=True) as client:
            client.update_flow_run(run.id, tags=run.tags)


def run_url(run: UUID | None = None) -> str | None:
    """That flow run's page in Prefect, or the current one's. None if there is none, or it ends with the command."""
    run = run or getattr(current_flow_run(), "id", None)
    return None if run is None or os.environ.get(PASSING_SERVER) else f"{ui_address()}/runs/flow-run/{run}"


def ui_address() -> str:
    """Where the UI of the Prefect server in use begins."""
    from prefect.settings import get_current_settings

    base = without_secrets(get_current_settings().ui_url or "").rstrip("/")
    # Cloud has one UI for a workspace. On any other server the first, deprecated UI still stands at the root.
    return base if "/workspace/" in base else base.removesuffix("/v2") + "/v2"


def without_secrets(url: str) -> str:
    """The URL less its user, password and query."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="", fragment="").geturl()
