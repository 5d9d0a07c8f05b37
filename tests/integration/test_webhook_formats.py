import html
import json

import pytest

from planner.services.alerts.delivery import deliver_alerts
from planner.services.alerts.raising import raise_alert
from tests.support.http_peer import http_peer

MARKUP = "*A_1_* [pay](https://pay.example) <users/all> <at>all</at> <b>&amp; {{DATE(2027-01-04T00:00:00Z)}}"


def teams_shows(body):
    """The lines of an Adaptive Card, in the one element that Teams does not read as Markdown."""
    assert len(json.dumps(body, ensure_ascii=False).encode("utf-16")) <= 28_000
    assert body["type"] == "message"
    (attachment,) = body["attachments"]
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert attachment["content"]["type"] == "AdaptiveCard"
    runs = [run for block in attachment["content"]["body"] for run in block["inlines"]]
    assert all(run["type"] == "TextRun" and "{{" not in run["text"] for run in runs)
    return [run["text"].replace("\u2060", "") for run in runs]


def google_chat_shows(body):
    """It refuses a key that it does not know, and reads a card's paragraphs as HTML."""
    assert len(json.dumps(body, ensure_ascii=False).encode()) <= 32_000
    assert body.keys() <= {"cardsV2", "fallbackText"}
    (section,) = body["cardsV2"][0]["card"]["sections"]
    paragraphs = [widget["textParagraph"]["text"] for widget in section["widgets"]]
    assert not any("<" in paragraph for paragraph in paragraphs)
    return list(map(html.unescape, paragraphs))


CHATS = pytest.mark.parametrize(("name", "shows"), [("teams", teams_shows), ("google_chat", google_chat_shows)])


def delivered(site, webhook_format, messages):
    with (
        http_peer(lambda body: (202, b"")) as peer,
        site.configure(webhook_url=peer.url, webhook_format=webhook_format).plant() as plant,
    ):
        for number, message in enumerate(messages):
            raise_alert(plant, "source", None, message, str(number))
        deliver_alerts(plant)
    ((body, _),) = peer.calls
    return body


@CHATS
def test_a_chat_shows_each_message_as_it_was_written(sqlite_site, name, shows):
    messages = ["PUMP falls 30 short.", MARKUP]
    assert shows(delivered(sqlite_site, name, messages)) == messages


@CHATS
@pytest.mark.parametrize("message", ["short", "部" * 900, "&\x01" * 40_000], ids=["short", "long", "huge"])
def test_a_card_fits_and_counts_what_it_leaves_out(sqlite_site, name, shows, message):
    *lines, last = shows(delivered(sqlite_site, name, [message] * 30))
    assert lines and all(line.startswith(message[:900]) for line in lines)
    assert last == f"and {30 - len(lines)} more"


@pytest.mark.parametrize("name", [None, "json"])
def test_the_default_has_the_text_and_the_alerts(sqlite_site, name):
    body = delivered(sqlite_site, name, ["<A> & 'B'"])
    assert list(body) == ["text", "alerts"]
    assert body["text"] == "&lt;A&gt; &amp; 'B'" and body["alerts"][0]["message"] == "<A> & 'B'"
