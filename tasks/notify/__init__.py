"""Telling people what happened, through a webhook, chat or e-mail."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.notify.sending import notify, notifying_failure
    from tasks.project.sections.notify import NotifySettings

__all__ = ["NotifySettings", "notify", "notifying_failure"]
__getattr__ = exports(__name__)
