"""Someone who can write to the database, and knows the format, but has no key."""

import json
import shutil
import stat
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from tests.support.site import day
from tests.support.web import client_of


@pytest.fixture
def signed(site):
    site.stock_item(demand=[80, 90, 150, *[100] * 12]).plan(0)
    site.json("key", "create", site.folder / "key.pem")
    site.configure(signing_key="key.pem")
    for offset in (1, 2, 3):
        site.plan(offset)
    return site


def checked(site, *more, key="key.pem.pub"):
    return site.run("replay", "--public-key", site.folder / key, *more, "--json").json


def faults(site, *more, **options):
    return [each["message"] for each in checked(site, *more, **options)["mismatches"]]


def rewrite(site, change):
    """Put other records in the chain's place, with every hash worked out again."""
    link, rows = "0" * 64, []
    for seq, (kind, body) in enumerate(change(site.sql("SELECT kind, body FROM audit_log ORDER BY seq")), 1):
        link = sha256(f"{link}\n{seq}\n{kind}\n{body}".encode()).hexdigest()
        rows.append(f"""({seq}, '{kind}', '{body.replace("'", "''")}', '{link}')""")
    site.tamper("DELETE FROM audit_log", f"INSERT INTO audit_log VALUES {', '.join(rows)}")


def test_replay_says_when_it_cannot_see_a_cut_tail(signed):
    key = "--public-key", signed.folder / "key.pem.pub"
    assert "would not show" not in signed.run("replay", *key).out
    next(signed.folder.glob("*.head")).unlink()
    assert "cut off the end would not show" in signed.run("replay", *key).out


@pytest.mark.parametrize("flag", ["--bundle", "--expect-head"])
def test_a_second_thing_to_verify_is_not_passed_over(sqlite_site, flag):
    sqlite_site.stock_item().plan()
    head = sqlite_site.json("export", "audit", file := sqlite_site.folder / "good.jsonl")["head"]
    assert "once for each" in sqlite_site.refused("replay", flag, "bad", flag, file if flag == "--bundle" else head)


def test_the_chain_and_its_bundles_verify_as_the_format_says(signed):
    report, file = checked(signed, "--prove"), signed.folder / "part.jsonl"
    assert report["ok"] and report["signed_through"] == report["records"]
    signed.json("export", "audit", file, "--from", day(1), "--to", day(2))
    assert checked(signed, "--bundle", file)["ok"]
    body = json.loads(signed.sql("SELECT body FROM audit_log ORDER BY seq DESC LIMIT 1")[0][0])
    message = f"planner-head\n{body['seq']}\n{body['head']}\n{body['first']}\n{body['at']}\n\n"
    key = load_pem_public_key((signed.folder / "key.pem.pub").read_bytes())
    key.verify(bytes.fromhex(body["signature"]), message.encode())
    assert stat.S_IMODE((signed.folder / "key.pem").stat().st_mode) == 0o600


def test_history_that_is_rewritten_with_sound_hashes_is_seen(signed):
    rewrite(signed, lambda rows: [(kind, body.replace("costs.csv", "other.csv")) for kind, body in rows])
    assert signed.json("replay")["ok"]
    assert "has been rewritten" in " ".join(faults(signed))


@pytest.mark.slow
def test_a_tail_that_is_cut_off_is_not_blessed_by_the_next_signature(signed):
    signed.tamper(
        *(f"DELETE FROM {table} WHERE period = '{day(3)}'" for table in ("decisions", "cycles", "item_state"))
    )
    rewrite(signed, lambda rows: rows[:-2])
    assert ["was signed, but is gone" in each for each in faults(signed)] == [True]
    assert "If you restored a backup, delete" in " ".join(signed.run("status", "--json").json["problems"])
    signed.plan(3)
    signed.plan(4)
    assert "cut off or rewritten" in " ".join(signed.json("status", status=1)["problems"])
    assert signed.json("replay")["ok"] and len(signed.alerts("history_rewritten")) == 1
    assert ["had been signed, but was gone" in each for each in faults(signed)] == [True]


def test_what_is_written_without_the_key_stays_unsigned(signed):
    signed.configure(signing_key=None).json("override", "PUMP", "1", "--reason", "forged")
    assert "not written by a holder" in faults(signed)[0]
    signed.configure(signing_key="key.pem").plan(4)
    assert ["not written by a holder" in each for each in faults(signed)] == [True]
    signed.plan(5)
    signed.json("archive", "--before", day(4), signed.folder / "old.gz")
    assert ["not written by a holder" in each for each in faults(signed)] == [True]


def test_a_plant_that_has_lost_its_last_signed_head_says_so(signed):
    assert not signed.alerts("signed_head_missing") and signed.json("status")["ok"]
    (witness,) = signed.folder.glob("key.pem.*.head")
    witness.unlink()
    signed.plan(4)
    signed.plan(5)
    assert len(signed.alerts("signed_head_missing")) == 1 and faults(signed) == []
    (signed.folder / "key.pem").unlink()
    assert "nothing can be written" in " ".join(signed.json("status", status=1)["problems"])


def test_a_plan_that_changes_nothing_signs_the_history_before_it_once(site):
    site.stock_item().plan()
    site.json("key", "create", site.folder / "key.pem")
    site.configure(signing_key="key.pem")
    assert "nothing here is signed" in faults(site)[0]
    site.plan()
    report = checked(site)
    assert report["ok"] and report["signed_through"] == report["records"]
    site.plan()
    assert checked(site) == report


def test_a_new_key_takes_over(signed):
    signed.json("key", "create", signed.folder / "new.pem")
    assert "nothing is signed with that key" in faults(signed, key="new.pem.pub")[-1]
    signed.configure(signing_key="new.pem").plan(4)
    signed.plan(5)
    assert ["another key" in each for each in faults(signed)] == [True]
    assert faults(signed, "--public-key", signed.folder / "new.pem.pub") == []


def test_a_key_that_cannot_be_used_writes_nothing(sqlite_site):
    site, key = sqlite_site.stock_item(), sqlite_site.folder / "key.pem"
    site.json("key", "create", key)
    assert "never overwritten" in site.refused("key", "create", key)
    shutil.copy(site.config, site.folder / "text.pem")
    for name, cure in (("none.pem", "cannot be read"), ("key.pem.pub", "private one"), ("text.pem", "key create")):
        site.configure(signing_key=name)
        assert cure in site.refused("plan")
    assert site.json("replay")["checked"] == 0
    for file in (site.config, key):
        assert ".pub file" in site.refused("replay", "--public-key", file)


def insert(offset):
    return f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(offset)}', 7)"


@pytest.mark.parametrize(
    "tampering",
    [
        "UPDATE forecasts SET quantity = 8 WHERE import_seq IS NULL",
        "UPDATE forecasts SET recorded_at = '2020-01-01T00:00:00.000Z' WHERE import_seq IS NULL",
        "DELETE FROM forecasts WHERE import_seq IS NULL",
        f"INSERT INTO forecasts (id, item, period, quantity) OVERRIDING VALUES (-5, 'PUMP', '{day(99)}', 7)",
    ],
)
def test_a_row_from_plain_sql_that_no_decision_used_enters_the_chain(site, tampering):
    site.stock_item().sql(insert(90))
    site.plan()
    site.verified()
    site.tamper(tampering.replace("OVERRIDING", "OVERRIDING SYSTEM VALUE" * bool(site.postgres_url)))
    assert [each["check"] for each in site.json("replay", status=1)["mismatches"]] == ["rows"]


def test_a_row_that_commits_behind_a_later_one_enters_at_the_next_cycle(postgres_site):
    site = postgres_site.stock_item()
    with site.connection() as slow:
        slow.execute("BEGIN")
        slow.execute(insert(90))
        site.sql(insert(91))
        site.plan(0)
        slow.execute("COMMIT")
    site.verified()
    site.plan(1)
    site.verified()
    site.tamper(f"DELETE FROM forecasts WHERE period = '{day(90)}'")
    assert [each["check"] for each in site.json("replay", status=1)["mismatches"]] == ["rows"]


def test_a_server_that_was_running_takes_up_the_key(site):
    site.stock_item().plan()
    with client_of(site) as client:
        site.json("key", "create", site.folder / "key.pem")
        site.configure(signing_key="key.pem").plan()
        assert client.post("/api/v1/forecasts", json=[{"item": "PUMP", "period": day(0), "quantity": 7}]).is_success
    assert site.plan()["PUMP"]["revision"] == 2 and faults(site) == [] and not site.alerts("unsigned")


def test_a_writer_without_the_key_is_alerted_once(signed):
    signed.configure(signing_key=None).plan(4)
    signed.plan(5)
    problems = signed.configure(signing_key="key.pem").json("status", status=1)["problems"]
    assert len(signed.alerts("unsigned")) == 1 and "without signing_key" in problems[0]


def test_a_server_that_was_running_follows_a_change_of_key(signed):
    def forecast(quantity):
        assert client.post(
            "/api/v1/forecasts", json=[{"item": "PUMP", "period": day(3), "quantity": quantity}]
        ).is_success
        return json.loads(signed.sql("SELECT body FROM audit_log ORDER BY seq DESC LIMIT 1")[0][0])["key"]

    with client_of(signed) as client:
        old = forecast(7)
        signed.json("key", "create", signed.folder / "new.pem")
        signed.configure(signing_key="new.pem").plan()
        assert forecast(8) != old
    assert faults(signed, "--public-key", signed.folder / "new.pem.pub") == []


def test_a_damaged_head_file_fails_the_status(signed):
    (file,) = signed.folder.glob("*.head")
    file.write_text("")
    assert file.name in signed.json("status", status=1)["problems"][0]
