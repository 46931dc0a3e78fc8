"""The project file's ``notify`` section."""

import re
from typing import Literal, get_args

from pydantic import Field, field_validator

from scorecard_core.settings import Settings

Event = Literal["failed", "late", "red_light", "promoted", "awaiting_approval", "rolled_back"]


class NotifySettings(Settings):
    """Where notices go. An address is a secret, so it stands in the environment and never in the project file."""

    webhook_env: str = Field(
        "SCORECARD_WEBHOOK_URL",
        description="The environment variable that holds the webhook's URL. While it is unset, it is not used.",
    )
    token_env: str = Field(
        "SCORECARD_WEBHOOK_TOKEN", description="The environment variable that holds a bearer token, if one is needed."
    )
    slack_env: str = Field("SCORECARD_SLACK_URL", description="The same for a Slack incoming webhook.")
    teams_env: str = Field("SCORECARD_TEAMS_URL", description="The same for a Teams Workflows webhook.")
    google_chat_env: str = Field("SCORECARD_GOOGLE_CHAT_URL", description="The same for a Google Chat webhook.")
    email_env: str = Field(
        "SCORECARD_EMAIL_URL", description="The same for e-mail: `smtp://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS`."
    )
    events: tuple[Event, ...] = Field(get_args(Event), description="The events to send.")

    @field_validator("webhook_env", "token_env", "slack_env", "teams_env", "google_chat_env", "email_env")
    @classmethod
    def _a_name_not_a_secret(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise ValueError("write the name of an environment variable here, and put the secret in that variable.")
        return name
