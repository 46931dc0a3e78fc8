"""Cron lines, read by croniter, from which Prefect's scheduler took its parser.

Prefect itself is not asked: importing it would slow every command, and fix its settings before we choose them.
"""

import re
from datetime import UTC, datetime

_HIGHEST = (59, 23, 31, 12, 6)  # minute, hour, day, month, weekday


def firing(cron: str, moment: datetime, before: bool = False) -> datetime:
    """The first firing after a moment, or the last before it, in its time zone. ``ValueError`` if there is none."""
    from croniter import CroniterBadDateError, croniter

    fields = _as_prefect_reads(cron)
    # As the scheduler does, count in wall-clock time, and only then look at summer time.
    start = moment.replace(tzinfo=None)
    try:
        # Prefect fails on a day that never comes, such as 31 February, even if a weekday is given too.
        croniter(" ".join([*fields[:4], "*"]), start).get_next(datetime)
        times = croniter(" ".join(fields), start)
        found: datetime = times.get_prev(datetime) if before else times.get_next(datetime)
    except CroniterBadDateError:
        raise ValueError("it never comes round") from None
    except ValueError:
        raise ValueError("Prefect cannot read it") from None
    return found.replace(tzinfo=moment.tzinfo).astimezone(UTC).astimezone(moment.tzinfo)


def _as_prefect_reads(cron: str) -> list[str]:
    """The five fields, without what croniter takes and Prefect does not, and with ``5/20`` spelt out as ``5-59/20``."""
    fields = cron.split()
    if len(fields) != 5:
        raise ValueError("it needs five fields")
    if re.search(r"(?i)\b[rh]\b", cron):
        raise ValueError("Prefect takes no random or hashed field")
    if "w" in fields[2].lower():  # the nearest working day
        raise ValueError("Prefect cannot read it")
    return [re.sub(r"(^|,)(\w+)/", rf"\1\2-{highest}/", field) for field, highest in zip(fields, _HIGHEST, strict=True)]
