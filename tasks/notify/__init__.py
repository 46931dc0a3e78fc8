"""Telling people what happened, through a webhook."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.notify.settings import NotifySettings
    from tasks.notify.webhook import notify, notifying_failure

__all__ = ["NotifySettings", "notify", "notifying_failure"]
__getattr__ = exports(__name__, {"settings": ["NotifySettings"], "webhook": ["notify", "notifying_failure"]})
