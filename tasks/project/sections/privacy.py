"""The project file's ``privacy`` section."""

from pydantic import Field

from scorecard_core.settings import Settings


class PrivacySettings(Settings):
    """Who may open the workspace, and how long it keeps replaced rows and decisions."""

    group: str | None = Field(
        None, min_length=1, description="A Unix group that may read and write the workspace. Default: its owner alone."
    )
    keep_replaced_months: int | None = Field(
        None,
        ge=0,
        le=1200,
        description="Prune rows this many months after a later delivery replaced them, unless a champion, past or "
        "present, or a newer version needs them. Default: keep all.",
    )
    keep_decisions_months: int | None = Field(
        None,
        ge=0,
        le=1200,
        description="Prune a batch from the decision log this many months after it was scored. Default: keep all.",
    )
