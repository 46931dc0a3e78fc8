"""The project file's ``schedule`` and ``scale_out`` sections."""

from datetime import UTC, datetime
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import Field, field_validator, model_validator

from scorecard_core.errors import suggestion
from scorecard_core.settings import Settings
from tasks.project.cron import firing


class ScheduleSettings(Settings):
    """When the monthly flow runs, and for which month."""

    cron: str = Field("0 6 5 * *", description="Minute, hour, day, month, weekday. The default is 06:00 on the 5th.")
    timezone: str = Field("UTC", description="The time zone of `cron`, such as Europe/Helsinki.")
    months_back: int = Field(
        1, ge=0, description="A run's month lies this many months before its scheduled time: 1 runs March in April."
    )
    catch_up: bool = Field(True, description="First run, in order, each month that was missed since the last run.")
    wait_for_snapshot: bool = Field(
        True, description="Run a month only when its data is in. If false, run on whatever data there is."
    )
    retries: int = Field(12, ge=0, description="How often to look again for a late snapshot before reporting it.")
    retry_minutes: float = Field(360, gt=0, description="The wait before each new look for a late snapshot.")

    @field_validator("cron")
    @classmethod
    def _readable_cron(cls, cron: str) -> str:
        try:
            firing(cron, datetime(2000, 1, 1, tzinfo=UTC))
        except ValueError as why:
            raise ValueError(f"'{cron}' is no schedule ({why}). For 06:00 on the 5th write \"0 6 5 * *\".") from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            hint = suggestion(name, available_timezones()) or " Write one such as Europe/Helsinki, or UTC."
            raise ValueError(f"'{name}' is not a time zone.{hint}") from None
        return name


class ScaleOutSettings(Settings):
    """Where the passes over a large sample, a backtest's fits, other models and scoring run. By default, in the run."""

    workers: int = Field(0, ge=0, description="Start a Dask cluster of this many processes on this machine.")
    scheduler: str | None = Field(
        None,
        pattern=r"^((tcp|tls)://)?[^/\s@]+:\d+$",
        description="Or use a running Dask cluster: its scheduler's address, as tcp://HOST:PORT.",
    )
    wait_seconds: float = Field(120, gt=0, description="Give up when the cluster has had no worker for this long.")

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("give either `workers` (a cluster on this machine) or `scheduler`, not both.")
        return self

    @property
    def enabled(self) -> bool:
        return bool(self.workers or self.scheduler)
