"""The schedule's calendar: when it fires, and which months a firing owes."""

from datetime import datetime
from zoneinfo import ZoneInfo

from scorecard_core.months import parse_month
from tasks.project.cron import firing
from tasks.project.sections.schedule import ScheduleSettings


def month_of(schedule: ScheduleSettings, scheduled: datetime) -> int:
    """The month that a run scheduled for this moment is about, however late it starts."""
    return parse_month(scheduled.astimezone(ZoneInfo(schedule.timezone))) - schedule.months_back


def months_due(schedule: ScheduleSettings, month: int, last_run: int | None) -> list[int]:
    """The months to run, in order, to arrive at ``month``.

    A first run does not replay history. The last month is run again, which takes in a corrected file and otherwise
    changes nothing; an earlier one is not.
    """
    if last_run is not None and month < last_run:
        return []
    if last_run is None or month == last_run or not schedule.catch_up:
        return [month]
    return list(range(last_run + 1, month + 1))


def next_firing(schedule: ScheduleSettings, now: datetime) -> datetime:
    return firing(schedule.cron, now.astimezone(ZoneInfo(schedule.timezone)))


def last_firing(schedule: ScheduleSettings, now: datetime) -> datetime:
    return firing(schedule.cron, now.astimezone(ZoneInfo(schedule.timezone)), before=True)


def missed_firing(schedule: ScheduleSettings, now: datetime, last_run: int | None) -> datetime | None:
    """The latest firing before now, if its month was never run: the machine was off, or that run failed."""
    if last_run is None or not schedule.catch_up:
        return None
    latest = last_firing(schedule, now)
    return latest if month_of(schedule, latest) > last_run else None


def months_missed(schedule: ScheduleSettings, now: datetime, last_run: int | None) -> list[int]:
    """Those that the ``missed_firing`` owes."""
    missed = missed_firing(schedule, now, last_run)
    return months_due(schedule, month_of(schedule, missed), last_run) if missed else []
