"""One try at posting JSON to a secret address."""

import http.client
import json
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import Any

from tasks.notify.notice import Undelivered


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the token to another address, and drop the body."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def post(url: str, body: Mapping[str, Any], token: str = "") -> None:
    if not url.lower().startswith(("http://", "https://")):
        raise Undelivered("it is not an http or https URL")
    headers = {"Content-Type": "application/json", **({"Authorization": f"Bearer {token}"} if token else {})}
    try:
        request = urllib.request.Request(url, json.dumps(body).encode(), headers)
        urllib.request.build_opener(_NoRedirects).open(request, timeout=10).close()
    except urllib.error.HTTPError as error:
        passing = error.code >= 500 or error.code in (408, 429)
        wait = _seconds(error.headers.get("Retry-After", ""))
        raise Undelivered(f"it answered with status {error.code}", passing, wait) from None
    except (ValueError, http.client.InvalidURL):
        raise Undelivered("its URL or token is malformed") from None
    except (OSError, http.client.HTTPException) as error:
        raise Undelivered(f"no answer ({type(getattr(error, 'reason', error)).__name__})", passing=True) from None


def _seconds(retry_after: str) -> float:
    """The header gives seconds or a date; anything else asks for no wait."""
    if retry_after.strip().replace(".", "", 1).isdecimal():
        return float(retry_after)
    try:
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except ValueError:
        return 0
