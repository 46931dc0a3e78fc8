import subprocess
import sys
from datetime import UTC, datetime

import pytest

from scorecard_core.errors import SettingsError
from scorecard_core.months import month_label, parse_month
from tasks.project.schedule import missed_firing, month_of, months_due, months_missed, next_firing
from tasks.runtime import ScaleOutSettings, ScheduleSettings


@pytest.mark.parametrize(
    ("timezone", "months_back", "month"),
    [("UTC", 1, "2023-11"), ("Europe/Helsinki", 1, "2023-12"), ("Europe/Helsinki", 0, "2024-01")],
)
def test_the_month_comes_from_the_scheduled_time_in_the_projects_zone(timezone, months_back, month):
    schedule = ScheduleSettings(timezone=timezone, months_back=months_back)
    assert month_label(month_of(schedule, datetime(2023, 12, 31, 22, 30, tzinfo=UTC))) == month


@pytest.mark.parametrize(
    ("last_run", "catch_up", "due"),
    [(None, True, [10]), (9, True, [10]), (7, True, [8, 9, 10]), (7, False, [10]), (10, True, [10]), (11, True, [])],
)
def test_months_due(last_run, catch_up, due):
    assert months_due(ScheduleSettings(catch_up=catch_up), 10, last_run) == due


def test_the_next_firing_keeps_local_time_across_summer_time():
    schedule = ScheduleSettings(timezone="Europe/Helsinki")
    assert next_firing(schedule, datetime(2024, 3, 1, tzinfo=UTC)) == datetime(2024, 3, 5, 4, tzinfo=UTC)
    assert next_firing(schedule, datetime(2024, 4, 1, tzinfo=UTC)) == datetime(2024, 4, 5, 3, tzinfo=UTC)


def test_a_firing_is_missed_only_when_its_month_was_never_run():
    schedule, now = ScheduleSettings(), datetime(2024, 6, 2, tzinfo=UTC)
    assert missed_firing(schedule, now, parse_month("2024-02")) == datetime(2024, 5, 5, 6, tzinfo=UTC)
    assert missed_firing(schedule, now, parse_month("2024-04")) is None
    assert missed_firing(schedule, now, None) is None
    assert list(map(month_label, months_missed(schedule, now, parse_month("2024-02")))) == ["2024-03", "2024-04"]
    assert months_missed(schedule, now, parse_month("2024-04")) == []


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        (ScheduleSettings, {"cron": "monthly"}, "five fields"),
        (ScheduleSettings, {"cron": "0 25 5 * *"}, "Prefect cannot read it"),
        (ScheduleSettings, {"cron": "0 6 LW * *"}, "Prefect cannot read it"),
        (ScheduleSettings, {"cron": "0 6 15W * *"}, "Prefect cannot read it"),
        (ScheduleSettings, {"cron": "0 6 31 2 MON"}, "never comes round"),
        (ScheduleSettings, {"cron": "R 6 5 * *"}, "random"),
        (ScheduleSettings, {"cron": "0 6 31 2 *"}, "never comes round"),
        (ScheduleSettings, {"timezone": "Europe/Helsinky"}, "Did you mean 'Europe/Helsinki'"),
        (ScheduleSettings, {"timezone": "Europe"}, "not a time zone"),
        (ScaleOutSettings, {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        (ScaleOutSettings, {"scheduler": "local"}, "scheduler"),
    ],
)
def test_wrong_settings_are_explained(model, given, words):
    with pytest.raises(SettingsError, match=words):
        model.parse(given)


@pytest.mark.parametrize(
    "cron",
    [
        *("0 6 5 * *", "30 2 L * *", "0 6 * * MON#1", "0 6 1,15 * 5", "0 0 1 */3 *", "0 6 1-7 * */7", "30 2 9 3 *"),
        *("0 6 5 2/3 *", "0 6 5 12/2 *", "0 6 25-5 NOV-FEB *", "0 6 ? * L5", "0 6 * * FRI-MON", "0 6 */2 * 1-5"),
    ],
)
def test_we_read_a_cron_as_prefects_scheduler_does(cron):
    from prefect.server.schemas.schedules import CronSchedule

    ours, now = ScheduleSettings(cron=cron, timezone="America/Chicago"), datetime(2024, 5, 17, 12, tzinfo=UTC)
    for theirs in CronSchedule(cron=cron, timezone="America/Chicago")._get_dates_generator(n=12, start=now):
        now = next_firing(ours, now).astimezone(UTC)
        assert now == theirs.astimezone(UTC)


def test_reading_a_cron_does_not_import_prefect():
    code = "from tasks.runtime import ScheduleSettings as S; S(cron='0 6 L * *'); assert 'prefect' not in sys.modules"
    subprocess.run([sys.executable, "-c", f"import sys; {code}"], check=True)
