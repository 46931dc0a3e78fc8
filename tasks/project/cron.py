"""Cron lines, read by the parser of Prefect's own scheduler."""

import re
from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any


def firing(cron: str, moment: datetime, before: bool = False) -> datetime:
    """The first firing after a moment, or the last before it, in its time zone. ``ValueError`` if there is none."""
    if len(cron.split()) != 5:
        raise ValueError("it needs five fields")
    if re.search(r"(?i)\b[rh]\b", cron):
        raise ValueError("Prefect takes no random or hashed field")
    parser = _parser()
    # As the scheduler does, count in wall-clock time, and only then look at summer time.
    try:
        times = parser.croniter(cron, moment.replace(tzinfo=None))
        found: datetime = times.get_prev(datetime) if before else times.get_next(datetime)
    except parser.CroniterBadDateError:
        raise ValueError("it never comes round") from None
    except ValueError:
        raise ValueError("Prefect cannot read it") from None
    return found.replace(tzinfo=moment.tzinfo).astimezone(UTC).astimezone(moment.tzinfo)


@cache
def _parser() -> Any:
    """Loaded from its file: importing Prefect would slow every command, and fix its settings before we choose them."""
    prefect = find_spec("prefect")
    assert prefect and prefect.origin
    spec = spec_from_file_location("prefects_croniter", Path(prefect.origin).parent / "_vendor/croniter/croniter.py")
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
