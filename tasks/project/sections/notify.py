"""The project file's ``notify`` section."""

import re
from typing import Literal, get_args

from pydantic import Field, field_validator

from scorecard_core.settings import Settings

Event = Literal["failed", "late", "red_light", "promoted", "awaiting_approval", "rolled_back"]


class NotifySettings(Settings):
    """The webhook. Its address is a secret, so it stands in the environment and never in the project file."""

    webhook_env: str = Field(
        "SCORECARD_WEBHOOK_URL",
        description="The environment variable that holds the webhook's URL. While it is unset, nothing is sent.",
    )
    token_env: str = Field(
        "SCORECARD_WEBHOOK_TOKEN", description="The environment variable that holds a bearer token, if one is needed."
    )
    events: tuple[Event, ...] = Field(get_args(Event), description="The events to send.")

    @field_validator("webhook_env", "token_env")
    @classmethod
    def _a_name_not_a_secret(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise ValueError("write the name of an environment variable here, and put the secret in that variable.")
        return name
