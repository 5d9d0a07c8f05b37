import threading
import time

import pytest

from planner.daemon.chores import Chore
from planner.daemon.fetcher import Fetcher
from planner.services.alerts import delivery
from planner.services.alerts.raising import raise_alert
from planner.services.inputs.ways_in.from_forecast_service import fetch_forecasts
from planner.services.runtime.http_calls import CallError
from tests.support.http_peer import forecasts_of, http_peer
from tests.support.site import day, wait_for


def fetch(site, peer, **settings):
    with site.configure(forecast_url=peer.url, forecast_token="t0ken", **settings).plant() as plant:
        return fetch_forecasts(plant, plant.period(), None)


def asked(peer):
    return [[(each["item"], each["periods"]) for each in body["requests"]] for body, _ in peer.calls]


def test_exactly_the_windows_are_asked_for_and_stored(site):
    def generous(body):
        status, reply = forecasts_of(50)(body)
        extra = [{"item": item, "period": day(9), "quantity": 1} for item in ("PUMP", "STRANGER")]
        return status, reply["forecasts"] + extra

    with http_peer(generous) as peer:
        assert fetch(site.stock_item(demand=[80]), peer) == []
    assert asked(peer) == [[("PUMP", [day(n) for n in range(5)])]] and peer.calls[0][1] == "Bearer t0ken"
    assert site.sql("SELECT count(*), max(quantity) FROM current_forecasts") == [(5, 50)]
    assert site.plan()["PUMP"]["status"] == "optimal" and site.verified() == 1


def test_asking_in_steps_stops_once_the_decision_is_proven(site):
    site.stock_item("BUSY", [1]).stock_item("CAPPED", [1]).stock_item("OPEN", [1], stock=500)
    site.series("ceilings", "CAPPED", [None, 200, 100, 100, 100])
    site.series("inventory", "CAPPED", [100])
    with http_peer(forecasts_of(150)) as peer:
        fetch(site, peer, forecast_in_steps=True)
    assert [[(item, len(periods)) for item, periods in call] for call in asked(peer)] == [
        [("BUSY", 1), ("CAPPED", 1), ("OPEN", 1)],
        [("CAPPED", 1), ("OPEN", 1)],
        [("OPEN", 2)],
        [("OPEN", 1)],
    ]
    assert {each["status"] for each in site.plan().values()} == {"optimal"}


def trickle():
    for _ in range(40):
        time.sleep(0.1)
        yield b" "


def trickled_headers(_):
    """Whole and successful in the end, but long after any limit."""

    def parts():
        yield b"HTTP/1.1 200 OK\r\nX-Slow: "
        for _ in range(3):
            yield from trickle()
        yield b"\r\nContent-Length: 0\r\n\r\n"

    return None, parts()


FAILURES = {
    "trickled headers": (trickled_headers, 2, "within 1 s"),
    "short of its length": (lambda _: (200, b"item,period", {"Content-Length": 99}), 2, "could not be reached"),
    "cut JSON": (lambda _: (200, b'[{"item": "PUMP", "period": "2027-01-05", "quantity": 38'), 1, "not a valid table"),
    "an error as JSON": (lambda _: (200, {"error": "down", "details": []}), 1, "not a valid table"),
    "server error": (lambda _: (503, b""), 2, "status 503"),
    "refusal": (lambda _: (401, b""), 1, "status 401"),
    "redirect": (lambda _: (302, b""), 1, "status 302"),
    "hang-up": (lambda _: (None, b""), 2, "could not be reached"),
    "silence": (lambda _: time.sleep(1.5) or (200, b""), 2, "within 1 s"),
    "trickle": (lambda _: (200, trickle()), 2, "within 1 s"),
    "too large": (lambda _: (200, b" " * 5000), 1, "over the limit"),
    "not a table": (lambda _: (200, b"<html>t0ken"), 1, "not a valid table"),
    "negative": (forecasts_of(-1), 1, "first at row 1"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FAILURES)
def test_a_failing_service_leaves_a_provisional_decision_and_an_alert(sqlite_site, kind):
    site, (answer, attempts, words) = sqlite_site.stock_item(demand=[80]), FAILURES[kind]
    with http_peer(answer) as peer:
        assert fetch(site, peer, forecast_timeout="1s", forecast_retries=1, forecast_max_bytes=4000) == ["PUMP"]
    ((_, _, message),) = site.alerts("forecast_service")
    assert len(peer.calls) == attempts and words in message and "s3cret" not in message and "t0ken" not in message
    assert site.plan()["PUMP"]["status"] == "provisional"


def test_a_partial_reply_is_kept_and_a_retry_can_succeed(sqlite_site):
    replies = iter([(500, b""), (200, [{"item": "PUMP", "period": day(1), "quantity": 7}])])
    with http_peer(lambda _: next(replies)) as peer:
        assert fetch(sqlite_site.stock_item(demand=[80]), peer) == ["PUMP"]
    assert sqlite_site.plan()["PUMP"]["missing"] == [day(2), day(3), day(4)]


def fetched(site, *reply):
    """What is stored from one reply, and the alerts."""
    site.stock_item("PUMP", [80]).stock_item("VALVE", [80])
    with http_peer(lambda _: reply) as peer:
        fetch(site, peer)
    stored = site.sql(f"SELECT item, quantity FROM current_forecasts WHERE period > '{day(0)}' ORDER BY item, period")
    return stored, [message for _, _, message in site.alerts("forecast_service")]


CSV = f"item,period,quantity\nPUMP,{day(1)},7\nVALVE,{day(1)},38".encode()


def test_a_last_row_that_may_have_been_cut_is_left_out(sqlite_site):
    stored, (alert,) = fetched(sqlite_site, 200, CSV)
    assert stored == [("PUMP", 7)] and "cut off" in alert


@pytest.mark.parametrize(
    "reply",
    [
        (CSV + b"\n",),
        (CSV, {"Content-Length": len(CSV)}),
        (b"%x\r\n%s\r\n0\r\n\r\n" % (len(CSV), CSV), {"Transfer-Encoding": "chunked"}),
    ],
    ids=["line break", "length", "chunks"],
)
def test_a_last_row_that_is_known_to_be_whole_is_kept(sqlite_site, reply):
    assert fetched(sqlite_site, 200, *reply) == ([("PUMP", 7), ("VALVE", 38)], [])


@pytest.mark.parametrize("reply", [(204, b""), (200, []), (200, {"forecasts": []}), (200, b"item,period,quantity\n")])
def test_having_no_forecasts_is_no_failure(sqlite_site, reply):
    assert fetched(sqlite_site, *reply) == ([], [])


def row(item, offset, quantity):
    return {"item": item, "period": day(offset), "quantity": quantity}


def test_a_null_is_a_missing_figure(sqlite_site):
    reply = [row("PUMP", 0, None), row("PUMP", 1, None), row("PUMP", 2, 5), row("VALVE", 1, 6)]
    assert fetched(sqlite_site, 200, reply) == ([("PUMP", 5), ("VALVE", 6)], [])
    assert sqlite_site.sql(f"SELECT quantity FROM current_forecasts WHERE period = '{day(0)}'") == [(80,), (80,)]


BAD_FOR_PUMP = {
    "negative": [row("PUMP", 1, -1), row("PUMP", 2, 5), row("VALVE", 1, 6)],
    "text": [row("PUMP", 1, "t0ken"), row("VALVE", 1, 6)],
    "unclear number": [row("PUMP", 1, "1,200"), row("VALVE", 1, 6)],
    "date": [row("PUMP", 1, 1) | {"period": "soon"}, row("VALVE", 1, 6)],
    "duplicate": [row("PUMP", 1, 1), row("PUMP", 1, 2), row("VALVE", 1, 6)],
    "no item": [row(None, 1, 1), row("VALVE", 1, 6)],
    "thousands": [*(row("PUMP", n, -1) for n in range(6000)), row("VALVE", 1, 6)],
    "periods across": f"item,{day(1)},{day(2)}\nPUMP,1,-1\nVALVE,6,\n".encode(),
    "items across": f"period,PUMP,VALVE\n{day(1)},-1,6\n{day(2)},1,\n".encode(),
}


@pytest.mark.parametrize("kind", BAD_FOR_PUMP)
def test_one_items_bad_row_is_reported_and_costs_the_others_nothing(sqlite_site, kind):
    stored, (alert,) = fetched(sqlite_site, 200, BAD_FOR_PUMP[kind])
    assert stored == [("VALVE", 6)] and "first at row" in alert and "t0ken" not in alert


@pytest.mark.parametrize(
    ("headers", "waits"),
    [
        ({"Retry-After": "7"}, 7),
        ({"Retry-After": "Mon, 04 Jan 2027 06:00:20 GMT", "Date": "Mon, 04 Jan 2027 06:00:00 GMT"}, 20),
        *(({"Retry-After": text}, 0) for text in ("soon", "-5", "nan", "Sun Nov  6 08:49:37 1994")),
    ],
)
def test_a_retry_waits_as_long_as_it_is_told(sqlite_site, monkeypatch, headers, waits):
    replies, slept = iter([(429, b"", headers), (204, b"")]), []
    with (
        http_peer(lambda _: next(replies)) as peer,
        sqlite_site.stock_item().configure(forecast_url=peer.url).plant() as plant,
    ):
        monkeypatch.setattr(plant.database.closing, "wait", slept.append)
        fetch_forecasts(plant, plant.period(), None)
    assert len(peer.calls) == 2 and [round(seconds) for seconds in slept] == [waits]


def test_stopping_ends_the_wait_for_a_retry(sqlite_site):
    with (
        http_peer(lambda _: (503, b"", {"Retry-After": 30})) as peer,
        sqlite_site.stock_item().configure(forecast_url=peer.url).plant() as plant,
    ):
        fetching = threading.Thread(target=fetch_forecasts, args=(plant, plant.period(), None))
        fetching.start()
        wait_for(lambda: peer.calls)
        plant.database.closing.set()
        fetching.join(20)
    assert not fetching.is_alive() and len(peer.calls) == 1


@pytest.mark.parametrize(("asked_for", "kept"), [("600", 600), ("9" * 400, 3600)], ids=["ten minutes", "for ever"])
def test_later_calls_and_rounds_keep_a_long_pause(sqlite_site, monkeypatch, asked_for, kept):
    monkeypatch.setattr("planner.services.inputs.ways_in.from_forecast_service._ITEMS_A_CALL", 1)
    site, real, passed = sqlite_site.stock_item("PUMP").stock_item("VALVE"), time.monotonic, [0]
    monkeypatch.setattr(time, "monotonic", lambda: real() + passed[0])
    with (
        http_peer(lambda _: (503, b"", {"Retry-After": asked_for})) as peer,
        site.configure(forecast_url=peer.url).plant() as plant,
    ):
        fetcher, calls = Fetcher(plant), []
        for passed[0], period in ((0, 0), (100, 0), (kept - 100, 1), (kept + 100, 1)):
            tried = fetcher.open_period(plant.period() + period)
            fetcher.work()
            calls.append((len(peer.calls), tried.is_set()))
    assert calls == [(1, True), (1, True), (1, True), (2, True)]


def queue_alerts(site, peer, messages):
    with site.configure(webhook_url=peer.url).plant() as plant:
        for number, message in enumerate(messages):
            raise_alert(plant, "inbox", None, message, str(number))


def deliver(site):
    with site.plant() as plant:
        delivery.deliver_alerts(plant)
    return [text for (text,) in site.sql("SELECT message FROM alerts WHERE delivered_at IS NULL ORDER BY id")]


def choosy_webhook(status, refuses):
    """A webhook's answer, and the messages that it has taken."""
    taken = []

    def answer(body):
        if refuses(messages := [each["message"] for each in body["alerts"]]):
            return status, b""
        taken.extend(messages)
        return 200, b""

    return answer, taken


def test_a_batch_that_is_too_large_is_split(site):
    answer, taken = choosy_webhook(413, lambda messages: len(messages) > 3)
    with http_peer(answer) as peer:
        queue_alerts(site, peer, messages := [f"number {n}" for n in range(20)])
        assert deliver(site) == [] and taken == messages


@pytest.mark.parametrize("status", [400, 409, 413, 422])
def test_a_refused_alert_holds_up_no_other_and_is_not_lost(site, status):
    unwanted = {"bad"}
    answer, taken = choosy_webhook(status, unwanted.intersection)
    with http_peer(answer) as peer:
        queue_alerts(site, peer, ["first", "bad", "last"])
        assert deliver(site) == ["bad"] and taken[:2] == ["first", "last"]
        [(refused,)] = site.sql("SELECT id FROM alerts WHERE message = 'bad'")
        assert f"refused alert {refused} with status {status}" in taken[2]
        unwanted.clear()
        assert deliver(site) == ["bad"]
        site.go_to(0, hour=7)
        assert deliver(site) == [] and taken[3:] == ["bad"]


def test_a_long_run_of_refused_alerts_is_got_past_in_bounded_rounds(sqlite_site):
    site, (answer, taken) = sqlite_site, choosy_webhook(400, lambda messages: "bad" in messages)
    with http_peer(answer) as peer:
        queue_alerts(site, peer, ["bad"] * 25 + ["good"])
        for hour in (7, 8, 9):
            site.go_to(0, hour)
            peer.calls.clear()
            with pytest.raises(CallError):
                deliver(site)
            assert len(peer.calls) < 30
    assert "good" in taken and site.sql("SELECT count(*) FROM alerts WHERE delivered_at IS NULL") == [(25,)]


@pytest.mark.parametrize("status", [401, 403, 404, 410, 429])
def test_a_webhook_that_refuses_the_caller_gets_everything_once_it_is_mended(sqlite_site, status):
    statuses = iter([status, 200])
    with http_peer(lambda _: (next(statuses), b"")) as peer:
        queue_alerts(sqlite_site, peer, ["first", "last"])
        with pytest.raises(CallError):
            deliver(sqlite_site)
        assert deliver(sqlite_site) == [] and len(peer.calls) == 2


@pytest.mark.slow
def test_the_webhooks_limit_covers_its_headers(sqlite_site, monkeypatch):
    monkeypatch.setattr(delivery, "_TIMEOUT_SECONDS", 1)
    with http_peer(trickled_headers) as peer:
        queue_alerts(sqlite_site, peer, ["first"])
        with pytest.raises(CallError, match="within 1 s"):
            deliver(sqlite_site)


def test_the_daemon_leaves_a_webhook_alone_as_long_as_it_asks(sqlite_site, monkeypatch):
    stop, slept = threading.Event(), []
    monkeypatch.setattr(stop, "wait", lambda seconds: (slept.append(seconds), stop.set()))
    with http_peer(lambda _: (429, b"", {"Retry-After": 90})) as peer:
        queue_alerts(sqlite_site, peer, ["first"])
        Chore("webhook", lambda: deliver(sqlite_site), 1, stop).run()
    assert slept == [90]


def test_alerts_wait_in_the_outbox_until_the_webhook_takes_them_once(site):
    statuses = iter([500, None, 204])
    with http_peer(lambda _: (next(statuses), b"")) as peer:
        site.configure(webhook_url=peer.url, webhook_token="t0ken").stock_item("<b>", demand=[None, 1])
        first = site.run("plan")
        assert '"kind": "blocked"' in first.err and "status 500" in first.err and "s3cret" not in first.err
        with site.plant() as plant, pytest.raises(CallError):
            delivery.deliver_alerts(plant)
        assert site.json("status", status=1)["alerts_undelivered"] == 1
        assert all('"event": "alert"' not in site.run("plan").err for _ in range(3))
    assert len(peer.calls) == 3 and site.json("status", status=1)["alerts_undelivered"] == 0
    body, token = peer.calls[-1]
    assert (token, [(each["kind"], each["item"]) for each in body["alerts"]]) == ("Bearer t0ken", [("blocked", "<b>")])
    assert body["text"].startswith("&lt;b&gt; is blocked")


def test_an_alert_claimed_by_a_sender_that_died_is_sent_by_another(site):
    with http_peer(lambda _: (200, b"")) as peer:
        site.configure(webhook_url=peer.url).stock_item(demand=[80]).plan()
        site.sql("UPDATE alerts SET delivered_at = NULL, claimed_until = '2027-01-04T06:00:15.000Z'")
        site.plan()
        assert len(peer.calls) == 1
        site.go_to(0, hour=7)
        site.plan()
        assert len(peer.calls) == 2
