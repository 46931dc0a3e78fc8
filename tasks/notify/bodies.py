"""The JSON that each service takes. Users' text goes only where the service reads no markup, or is escaped."""

import json
from collections.abc import Callable
from html import escape
from typing import Any

from tasks.notify.notice import HEADLINES, Notice

FORMAT = 1
# Slack takes 3,000 characters a section, and Teams 28 KB a message, in which a character can take 12 bytes.
_LONGEST = 2000


def webhook(notice: Notice) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "id": notice.id,
        "time": notice.time.isoformat(timespec="seconds"),
        "project": notice.project,
        "event": notice.event,
        "message": notice.message,
        # What chat services show; unescaped, a column called <!channel> would ring everybody.
        "text": _escaped(f"[{notice.project}] {notice.message}"),
        "details": json.loads(json.dumps(dict(notice.details), default=str), parse_constant=lambda _: None),
        "run_url": notice.run_url,
    }


def slack(notice: Notice) -> dict[str, Any]:
    """Block Kit, for an incoming webhook. The links are no buttons, since those need an app that answers clicks."""

    def plain(kind: str, text: str, longest: int) -> dict[str, Any]:
        return {"type": kind, "text": {"type": "plain_text", "text": _fitted(text, longest, _escaped), "emoji": False}}

    blocks = [plain("header", notice.title, 150), plain("section", notice.text, _LONGEST)]
    if links := " · ".join(f"<{_escaped(url)}|{name}>" for name, url in notice.links.items()):
        blocks.append({"type": "context", "elements": [{"type": "mrkdwn", "text": links, "verbatim": True}]})
    return {"text": _escaped(notice.title), "mrkdwn": False, "blocks": blocks}


def teams(notice: Notice) -> dict[str, Any]:
    """An Adaptive Card, for a Workflows webhook. A TextBlock would read Markdown; a TextRun does not."""

    def plain(text: str, **style: str) -> dict[str, Any]:
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}

    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [plain(notice.title, weight="Bolder", size="Medium"), plain(_fitted(notice.text, _LONGEST))],
        "actions": [{"type": "Action.OpenUrl", "title": name, "url": url} for name, url in notice.links.items()],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def google_chat(notice: Notice) -> dict[str, Any]:
    """A card, whose paragraphs are HTML. ``text`` reads mentions and has no escape, so it gets only our own words."""
    text = _fitted(notice.text, _LONGEST, _escaped).replace("\n", "<br>")
    widgets: list[dict[str, Any]] = [{"textParagraph": {"text": f"<b>{_escaped(notice.title)}</b><br>{text}"}}]
    if buttons := [{"text": name, "onClick": {"openLink": {"url": url}}} for name, url in notice.links.items()]:
        widgets.append({"buttonList": {"buttons": buttons}})
    card = {"cardId": notice.id, "card": {"sections": [{"widgets": widgets}]}}
    return {"text": f"Scorecard: {HEADLINES[notice.event]}", "cardsV2": [card]}


def _escaped(text: str) -> str:
    return escape(text, quote=False)


def _fitted(text: str, longest: int, written: Callable[[str], str] = str) -> str:
    """The text as it is ``written``, cut short if need be, but never inside an escape."""
    kept = text[:longest]
    while len(written(kept)) >= longest:
        kept = kept[:-1]
    return written(text) if kept == text else written(kept) + "…"
