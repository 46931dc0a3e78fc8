"""A Prefect server of the user's own: which one they have named, and whether it will have us."""

import os
import socket
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from scorecard_core.errors import ScorecardError, SettingsError
from tasks.progress import say, warn
from tasks.run_log.flow_run import without_secrets
from tasks.runtime.prefect_server import DATABASE

if TYPE_CHECKING:
    from tasks.project import Project

_OWN_INSTEAD = "or set PREFECT_API_URL to nothing to use the workspace's own server"


def shared_prefect(project: "Project") -> tuple[str, dict[str, str]]:
    """The shared server's API, or "" for none; and the variables by which Prefect finds the profile to go with it.

    A workspace that has run on its own server leaves it only for one named in the environment: logging in to Prefect
    for other work must not send this project's logs there.
    """
    url, (path, name, profiles_url) = os.environ.get("PREFECT_API_URL"), _active_profile()
    if url is None and profiles_url:
        if os.environ.get("PREFECT_PROFILE") or not (project.workspace.prefect / DATABASE).exists():
            say(f"Use the Prefect server of profile '{name}', {without_secrets(profiles_url)}")
            url = profiles_url
        else:
            say(f"This workspace keeps its own Prefect server. To use your profile's, set PREFECT_PROFILE={name}")
    applies = name and (url or os.environ.get("PREFECT_PROFILE"))
    return url or "", {"PREFECT_PROFILES_PATH": str(path)} if applies else {}


def _active_profile() -> tuple[Path, str, str]:
    """Its file, name and API. Prefect cannot be asked: its import fixes its settings, and writes to the home folder."""
    home = os.environ.get("PREFECT_HOME") or "~/.prefect"
    path = Path(os.path.expanduser(os.environ.get("PREFECT_PROFILES_PATH") or f"{home}/profiles.toml")).absolute()
    try:
        stored = tomllib.loads(path.read_text(encoding="utf-8"))
        name = os.environ.get("PREFECT_PROFILE") or stored.get("active", "")
        return path, name, str(stored.get("profiles", {}).get(name, {}).get("PREFECT_API_URL", ""))
    except OSError:
        return path, "", ""
    except (ValueError, AttributeError, TypeError):
        warn(f"{path} is not a file of Prefect profiles, and is passed over")
        return path, "", ""


def check_reachable(url: str) -> None:
    """Fail at once, and plainly, where Prefect's client would retry for a minute and print a traceback."""
    try:
        parts = urlsplit(url)
        port = parts.port or {"http": 80, "https": 443}[parts.scheme]
    except (KeyError, ValueError):
        raise SettingsError("PREFECT_API_URL is not a URL such as http://127.0.0.1:4200/api.") from None
    if any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ) and not is_local(url):
        return  # Only the proxy can say.
    try:
        socket.create_connection((parts.hostname or "", port), timeout=15).close()
    except OSError as error:
        raise SettingsError(
            f"The Prefect server at {without_secrets(url)} does not answer ({error.strerror or 'timed out'}). "
            f"Start it and run again, {_OWN_INSTEAD}."
        ) from None


def check_admitted(url: str) -> None:
    """Put one question to the server that Prefect's client is pointed at. Its health check would need no login."""
    from prefect.client.orchestration import get_client

    check_reachable(url)
    try:
        with explaining_refusal(url), get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except ScorecardError:
        raise
    except Exception as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        raise SettingsError(
            f"{without_secrets(url)} does not answer as a Prefect 3 server does "
            f"({f'status {status}' if status else type(error).__name__}). "
            f"Check the address, which mostly ends in /api, and the server's certificate, {_OWN_INSTEAD}."
        ) from None


@contextmanager
def explaining_refusal(url: str) -> Iterator[None]:
    """Turn this server's 401 or 403 into its remedy. A key may expire in a run, or allow reading alone."""
    from prefect.exceptions import PrefectHTTPStatusError

    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, PrefectHTTPStatusError):
            cause = cause.__cause__
        if not isinstance(cause, PrefectHTTPStatusError) or cause.response.status_code not in (401, 403):
            raise
        raise SettingsError(
            f"The Prefect server at {without_secrets(url)} refused the login (status {cause.response.status_code}). "
            "Give one that may create runs, in the environment or your Prefect profile: PREFECT_API_KEY for Prefect "
            "Cloud, PREFECT_API_AUTH_STRING (USER:PASSWORD) for a server of your own."
        ) from None


def is_local(url: str) -> bool:
    return urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1")
