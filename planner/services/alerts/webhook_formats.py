"""A batch of alerts as the body that each kind of webhook takes."""

import html
from collections.abc import Callable, Sequence
from typing import Any

import orjson

from planner.plant.setting_types import WebhookFormat
from planner.store.outbox import RaisedAlert

_Body = dict[str, Any]
_MOST_LINES = 20
# Teams takes 28 KB, which it may count in UTF-16, and Google Chat takes 32,000 bytes.
_MOST_CHAT_BYTES = 13_000
# Escaping can make six bytes of a character, and any one message must fit.
_LONGEST_CHAT_MESSAGE = 2000
_WORD_JOINER = "\u2060"


def webhook_body(webhook_format: WebhookFormat, alerts: Sequence[RaisedAlert]) -> _Body:
    messages = [alert["message"] for alert in alerts]
    if webhook_format == "teams":
        return _fitted(_adaptive_card, messages)
    if webhook_format == "google_chat":
        return _fitted(_google_card, messages)
    # Slack and its like show `text`, and would read <...> in it as a link or a mention.
    text = html.escape("\n".join(_lines(messages, _MOST_LINES)), quote=False)
    return {"text": text, "alerts": alerts}


def _lines(messages: list[str], most: int) -> list[str]:
    if len(messages) <= most:
        return messages
    return [*messages[:most], f"and {len(messages) - most:,} more"]


def _fitted(card: Callable[[list[str]], _Body], messages: list[str]) -> _Body:
    """A card with as many of the messages as a chat service takes."""
    messages = list(map(_shortened, messages))
    for most in range(_MOST_LINES, 1, -1):
        body = card(_lines(messages, most))
        if len(orjson.dumps(body)) <= _MOST_CHAT_BYTES:
            return body
    return card(_lines(messages, 1))


def _shortened(message: str) -> str:
    return message if len(message) <= _LONGEST_CHAT_MESSAGE else f"{message[:_LONGEST_CHAT_MESSAGE]}…"


def _adaptive_card(lines: list[str]) -> _Body:
    """A TextRun, unlike a TextBlock, is not read as Markdown. It would still fill in {{DATE(...)}}."""
    runs = [{"type": "TextRun", "text": line.replace("{{", f"{{{_WORD_JOINER}{{")} for line in lines]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [run]} for run in runs],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def _google_card(lines: list[str]) -> _Body:
    """A card's paragraphs are HTML, which can be escaped. The markup and mentions of a plain `text` cannot."""
    widgets = [{"textParagraph": {"text": html.escape(line, quote=False)}} for line in lines]
    card = {"cardId": "alerts", "card": {"sections": [{"widgets": widgets}]}}
    return {"fallbackText": "Alerts from planner", "cardsV2": [card]}
