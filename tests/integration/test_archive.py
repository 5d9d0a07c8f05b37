"""Archiving, beside a twin plant that never does."""

import gzip
import json
import signal
import threading
from pathlib import Path

import pytest

from planner.daemon.archiver import Archiver
from planner.services.cycle.planning import plan_period
from tests.support.site import Site, day, made_or_bought
from tests.support.web import bearer, client_of, submit, token

KILLED_AT = """
import os, signal, sys
from planner.cli.app import main
from planner.store import archives
from planner.services.audit import archive_files, archiving
name = sys.argv[1]
owner = {"write_records": archiving, "put_in_place": archive_files, "remove": archives}[name]
real = getattr(owner, name)
setattr(owner, name, lambda *a, **k: (real(*a, **k), os.kill(os.getpid(), signal.SIGKILL)))
del sys.argv[1]
main()
"""
STEPS = ("write_records", "put_in_place", "remove")


def run_days(site, first=0, days=8):
    """Never counted again, with goods in transit, a line, and a firm order that was set early."""
    site.stock_item(demand=[80, 90, 150] * 12)
    site.load("items", "item,lead_time", "PUMP,2")
    site.costs(*made_or_bought("A"), *made_or_bought("B"))
    site.lines("press,day,100,0")
    site.routes("A,press,1", "B,press,1")
    for item in "AB":
        site.series("forecasts", item, [40, 40, 90] * 12)
        site.series("inventory", item, [0])
    site.json("token", "create", "desk")
    site.json("override", "PUMP", "111", "--period", day(9), "--reason", "agreed")
    for offset in range(first, days):
        site.go_to(offset)
        site.run("plan")
    return site


def decided(site, offset):
    site.go_to(offset)
    ignored = ("audit_seq", "decided_at")
    return [{k: v for k, v in each.items() if k not in ignored} for each in site.run("plan", "--json").json]


@pytest.mark.slow
def test_planning_is_unchanged_and_the_bundles_join_the_live_chain(site, tmp_path):
    twin, heads = run_days(Site(tmp_path / "twin")), []
    site.json("key", "create", site.folder / "key.pem")
    run_days(site.configure(signing_key="key.pem"))
    key, listed = ("--public-key", site.folder / "key.pem.pub"), site.json("decisions", "--from", day(0))
    for name, before, later in (("a.gz", 5, (8, 9, 10)), ("b.gz", 9, (11, 12))):
        count = site.sql("SELECT count(*) FROM audit_log WHERE kind = 'decision'")[0][0]
        heads.append(site.json("archive", "--before", day(before), site.folder / name)["head"])
        assert site.sql("SELECT count(*) FROM audit_log WHERE kind = 'decision'")[0][0] <= count - 8
        assert site.json("replay", "--bundle", site.folder / name, "--prove", "--expect-head", heads[-1], *key)["ok"]
        for offset in later:
            for each in (site, twin):
                each.series("actuals", "PUMP", [offset * 9], first=offset % 4)
            assert decided(site, offset) == decided(twin, offset)
        report = site.json("replay", "--prove", *key)
    assert [each["head"] for each in report["archives"]] == heads
    assert report["archives"][1]["first_seq"] == report["archives"][0]["last_seq"] + 1
    assert site.json("decisions", "--from", day(0))[: 3 * 8] == listed[: 3 * 8]
    assert "in the archive a.gz" in site.refused("explain", "A", "--period", day(1))
    assert site.json("explain", "PUMP", "--period", day(9), "--revision", "1")["quantity"] == 111
    assert site.json("archive", "--before", day(9), site.folder / "c.gz")["records"] == 0
    assert "they are archived" in site.run("export", "audit", site.folder / "rest.gz").out
    assert site.json("replay", "--bundle", site.folder / "rest.gz", *key)["ok"]
    assert (
        json.loads(gzip.decompress((site.folder / "rest.gz").read_bytes()).splitlines()[0])["previous_hash"] == heads[1]
    )
    assert site.json("undo", "3")["import"] == 3
    with pytest.raises(Exception, match="append-only"):
        site.sql("DELETE FROM audit_log")


@pytest.mark.slow
@pytest.mark.parametrize(
    "tampering",
    [
        f"UPDATE decisions SET quantity = 1 WHERE period = '{day(1)}'",
        "UPDATE audit_log SET body = replace(body, 'costs.csv', 'other.csv')",
        "DELETE FROM archives",
        f"UPDATE forecasts SET quantity = 1 WHERE period = '{day(1)}'",
    ],
)
def test_what_stays_behind_is_still_verified(sqlite_site, tampering):
    site = run_days(sqlite_site, days=5)
    site.json("archive", "--before", day(3), site.folder / "a.gz")
    site.tamper(tampering)
    assert not site.json("replay", status=1)["ok"]


@pytest.mark.slow
def test_an_edited_row_names_the_archive_that_holds_it(sqlite_site):
    site = run_days(sqlite_site, days=7)
    for name, before in (("a.gz", 2), ("b.gz", 4)):
        site.json("archive", "--before", day(before), site.folder / name)
    site.tamper(f"UPDATE decisions SET decided_by = 'nobody' WHERE period = '{day(1)}'")
    assert "The archive a.gz holds" in site.json("replay", status=1)["mismatches"][0]["message"]


@pytest.mark.slow
def test_it_refuses_the_present_another_s_file_unsent_decisions_and_damaged_history(sqlite_site):
    site, file = sqlite_site.configure(outbox="out"), sqlite_site.file("a.gz", "mine")
    run_days(site, days=4)
    records = site.sql("SELECT * FROM audit_log")
    assert f"--before {day(2)}" in site.refused("archive", "--before", day(3), file)
    assert "never overwritten" in site.refused("archive", "--before", day(2), file) and file.read_text() == "mine"
    site.sql("UPDATE deliveries SET through_seq = 0")
    assert "yet to be sent" in site.refused("archive", "--before", day(2), site.folder / "b.gz")
    site.configure(outbox=None).tamper(f"UPDATE decisions SET quantity = 1 WHERE period = '{day(1)}'")
    assert "does not verify" in site.refused("archive", "--before", day(2), site.folder / "b.gz")
    assert site.sql("SELECT * FROM audit_log") == records and not list(site.folder.glob("*b.gz*"))


@pytest.mark.slow
def test_an_archive_is_never_overwritten_nor_taken_for_another(sqlite_site):
    site = run_days(sqlite_site, days=7)
    files = site.folder / "a.gz", site.folder / "b.gz"
    heads = [site.json("archive", "--before", day(2 * n), file)["head"] for n, file in enumerate(files, 1)]
    content = files[0].read_bytes()
    assert "never overwritten" in site.refused("export", "audit", files[0]) and files[0].read_bytes() == content
    for name, cure in (("a.gz", "An earlier archive"), ("c.csv", ".jsonl.gz"), ("none/c.gz", "no folder")):
        assert cure in site.refused("archive", "--before", day(5), site.folder / name)
    assert "first period that stays" in site.refused("archive", "--before", "", site.folder / "c.gz")

    def about_the_head(*arguments):
        (found,) = site.json("replay", *arguments, status=1)["mismatches"]
        return found["message"]

    assert "vouches for none" in about_the_head("--bundle", files[1], "--expect-head", heads[0])
    for file, head in zip(files, heads, strict=True):
        assert f"ends the archive {file.name}" in about_the_head("--expect-head", head)


@pytest.mark.slow
def test_what_is_archived_is_never_shown_as_checked(site):
    run_days(site, days=6).json("archive", "--before", day(3), site.folder / "a.gz")
    report = site.json("replay", "--item", "A", "--from", day(1), "--to", day(3))
    assert (report["checked"], report["archived"]) == (1, 2)
    with client_of(site) as client:
        page = submit(
            client, f"/audit?item=A&from={day(1)}&to={day(1)}", headers=bearer(token(site, "audit", "reader"))
        ).text
    assert "Not derived again: 1 archived decision." in page
    assert f"a period from {day(3)} on" in site.refused("load", "--period", day(1))
    assert {row["period"] for row in site.json("steadiness", "--from", day(3))["periods"]} == {day(4), day(5)}


def planned_long_ago(site):
    site.go_to(-2200)
    site.costs("X,production,own,,1", "X,holding,store,,1")
    site.series("forecasts", "X", [5] * 9, first=-2200)
    site.series("inventory", "X", [0], first=-2200)
    for offset in range(-2200, -2195):
        site.plan(offset)
    return site


@pytest.mark.slow
def test_a_kill_at_any_step_loses_nothing(site):
    command = "archive", "--before", day(-2197), planned_long_ago(site).folder / "a.gz"
    for step in STEPS:
        assert site.start(*command, program=("-c", KILLED_AT, step)).wait() == -signal.SIGKILL
        assert site.verified() == 5
    site.json(*command)
    assert (site.verified(), site.json("replay", "--bundle", command[-1])["checked"]) == (2, 3)
    with pytest.raises(Exception, match="append-only"):
        site.sql("DELETE FROM audit_log")


def daily_plant(site, **settings):
    site.configure(**settings).costs("X,production,own,,1", "X,holding,store,,1")
    site.series("forecasts", "X", [5] * 60)
    site.series("inventory", "X", [0])
    return site


def let_the_daemon_archive(site):
    with site.plant() as plant:
        Archiver(plant, threading.Lock()).work()


def in_the_folder(site):
    return sorted(file.name for file in (site.folder / "archive").iterdir())


@pytest.mark.slow
def test_keep_online_bounds_the_audit_log_and_every_decision_stays_verifiable(site):
    daily_plant(site, keep_online="10d")
    online = []
    for today in range(17):
        site.plan(today)
        site.series("inventory", "X", [0], first=today + 1)
        let_the_daemon_archive(site)
        online.append(site.json("replay")["checked"])
    # Ten days and today always stay, and one more day is the grace.
    assert online == [*range(1, 13), 11, 12, 11, 12, 11]
    archives = site.json("replay", "--prove")["archives"]
    assert [each["file"] for each in archives] == in_the_folder(site)
    for each in archives:
        bundle = site.json("replay", "--bundle", site.folder / "archive" / each["file"], "--expect-head", each["head"])
        assert bundle["checked"] == 2
    assert len(site.json("decisions", "--from", day(0))) == 17 and not site.alerts("archiving")


@pytest.mark.slow
def test_the_next_archive_deletes_what_killed_daemons_left_but_no_other_file(site):
    planned_long_ago(site).configure(keep_online="1d")
    for step in STEPS:
        assert site.start("run", program=("-c", KILLED_AT, step)).wait(120) == -signal.SIGKILL
    (copy,) = (site.folder / "archive").glob("records-*")
    header, rest = gzip.decompress(copy.read_bytes()).split(b"\n", 1)
    from_before_a_restore = copy.with_name(copy.name.replace("before", "other"))
    from_before_a_restore.write_bytes(json.dumps(json.loads(header) | {"head": "f" * 64}).encode() + b"\n" + rest)

    made = site.json("archive", "--before", day(-2198))
    assert in_the_folder(site) == sorted([Path(made["file"]).name, from_before_a_restore.name])
    assert site.json("replay", "--bundle", made["file"])["checked"] == 2 and site.verified() >= 3


def test_a_later_archive_deletes_what_the_loser_of_a_race_left(sqlite_site):
    site = daily_plant(sqlite_site, keep_online="1d")
    for today in range(6):
        site.plan(today)
    first = Path(site.json("archive", "--before", day(1))["file"])
    first.with_name(f".{first.name}.0123abcd.unverified").write_text("begun after the other had cleared up")
    second = Path(site.json("archive", "--before", day(2))["file"])
    assert in_the_folder(site) == [first.name, second.name]


@pytest.mark.parametrize("fault", ["cannot be made", "does not verify", "yet to be sent"])
def test_a_daemon_that_cannot_archive_says_why_once_and_removes_nothing(sqlite_site, fault):
    site = daily_plant(sqlite_site, keep_online="1d", outbox="out")
    site.plan(0)
    site.configure(outbox=None)
    for today in range(1, 6):
        site.plan(today)
    if fault == "cannot be made":
        site.file("archive", "a file")
    elif fault == "does not verify":
        site.tamper("UPDATE decisions SET quantity = 6")
    else:
        site.configure(outbox="out")
    let_the_daemon_archive(site)
    let_the_daemon_archive(site)
    ((_, _, message),) = site.alerts("archiving")
    assert fault in message and site.sql("SELECT count(*) FROM audit_log WHERE kind = 'decision'") == [(6,)]


def test_the_command_follows_keep_online_and_bad_settings_are_refused(sqlite_site):
    site = daily_plant(sqlite_site)
    for today in range(4):
        site.plan(today)
    assert "set keep_online" in site.refused("archive")
    assert site.configure(keep_online="9d").json("archive")["records"] == 0
    # However short it is, the cycle before the present one stays.
    made = site.configure(keep_online="1s", archive_folder="old/records").json("archive")
    assert Path(made["file"]).parent == site.folder / "old/records" and site.verified() == 2
    assert "old/records too" in site.run("backup").out
    for bad in ("0d", 400, "99999999d"):
        assert "keep_online" in site.configure(keep_online=bad).refused("status")
    assert "same folder" in site.configure(keep_online="9d", inbox="old/records").refused("status")


def test_old_alerts_and_replies_expire_but_undelivered_alerts_wait(site):
    site.stock_item(demand=[1] * 120).plan(0)
    with client_of(site) as client:
        client.post(
            "/api/v1/orders", json=[{"item": "PUMP", "period": day(1), "quantity": 1}], headers={"Idempotency-Key": "k"}
        )
    then = f"'{day(0)}T06:00:00.000Z'"
    for key, logged, delivered in (("sent", then, then), ("logged", then, "NULL")):
        site.sql(
            f"""INSERT INTO alerts (key, kind, message, raised_at, logged_at, delivered_at)
                VALUES ('{key}', 'old', '{key}', {then}, {logged}, {delivered})"""
        )

    def left(offset, **settings):
        site.configure(**settings).go_to(offset)
        with site.plant() as plant:
            plan_period(plant, plant.period(), None, "test")
        return [each[2] for each in site.alerts("old")], site.sql("SELECT count(*) FROM replies")[0][0]

    assert (left(29), left(31)) == ((["sent", "logged"], 1), (["sent", "logged"], 0))
    # A cycle by itself calls no webhook.
    assert left(91, webhook_url="https://alerts.example/planner") == (["logged"], 0)
    assert left(92, webhook_url=None) == ([], 0)
