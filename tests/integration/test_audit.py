import gzip
import json
from hashlib import sha256

import pytest

from tests.support.site import day, run_command, three_tiers


@pytest.fixture
def history(site):
    """Records 1 to 4 are imports; 5, 6, 8 and 9 are decisions, with an import between them."""
    site.stock_item(demand=[80, 90, 150] + [100] * 9).load("items", "item,safety_stock", "PUMP,5")
    site.plan(0)
    site.plan(1)
    site.series("forecasts", "PUMP", [120], first=2, name="sales update.csv")
    site.plan(1)
    site.plan(2)
    return site


def rechain(site, edit):
    """Edit the records and recompute every hash, as docs/audit-format.md describes them."""
    previous, statements = "0" * 64, []
    for seq, kind, body in site.sql("SELECT seq, kind, body FROM audit_log ORDER BY seq"):
        edit(seq, record := json.loads(body))
        body = json.dumps(record, separators=(",", ":"))
        previous = sha256(f"{previous}\n{seq}\n{kind}\n{body}".encode()).hexdigest()
        statements.append(f"UPDATE audit_log SET body = '{body}', hash = '{previous}' WHERE seq = {seq}")
    site.tamper(*statements)


def test_later_corrections_change_nothing(history):
    head = history.json("replay")["head"]
    history.series("forecasts", "PUMP", [1] * 9)
    history.series("inventory", "PUMP", [500])
    history.costs("PUMP,production,only,,3", "PUMP,holding,yard,,1")
    history.sql(f"INSERT INTO actuals (item, period, quantity) VALUES ('PUMP', '{day(0)}', 7)")
    history.configure(discount=0.5, max_window=1, timezone="Asia/Tokyo")
    assert history.verified() == 4
    assert (
        history.json("replay", "--from", day(1), "--to", day(1), "--item", "PUMP", "--expect-head", head)["checked"]
        == 2
    )


KEPT = """item, status, quantity, shortfall, tiers, arrives, missing, ceilings, unmet_before_arrival,
    decided_at, decided_by, fingerprint"""
PLANT = f"INSERT INTO decisions (period, revision, audit_seq, {KEPT}) SELECT {{}}, {KEPT} FROM decisions "
COPY = PLANT.format("'2027-02-01', 1, 50") + "WHERE audit_seq = 5"
REVISE = PLANT.format("period, 2, {}") + "ORDER BY audit_seq DESC LIMIT 1"
FAR = (2**63 - 1, 2**62 + 1, -(2**62), -(2**63))
BACKDATED = f"INSERT INTO forecasts (item, period, quantity, import_seq) VALUES ('PUMP', '{day(0)}', 1, 1)"
SWAP = [f"UPDATE audit_log SET seq = {new} WHERE seq = {old}" for old, new in ((6, 99), (8, 6), (99, 8))]
TAMPERING = {
    "edited record": (["UPDATE audit_log SET body = replace(body, 'optimal', 'blocked') WHERE seq = 6"], 6),
    "garbled record": (["UPDATE audit_log SET body = '[' WHERE seq = 6"], 6),
    "deleted record": (["DELETE FROM audit_log WHERE seq = 6"], 6),
    "inserted record": (["INSERT INTO audit_log SELECT 10, kind, body, hash FROM audit_log WHERE seq = 9"], 10),
    "reordered records": (SWAP, 6),
    "edited decision": (["UPDATE decisions SET quantity = quantity + 1 WHERE audit_seq = 6"], 6),
    "edited author": (["UPDATE decisions SET decided_by = 'someone else' WHERE audit_seq = 9"], 9),
    "deleted decision": (["DELETE FROM decisions WHERE audit_seq = 9"], 9),
    "inserted decision": ([COPY], 50),
    "reordered revisions": (
        [f"UPDATE decisions SET revision = {r} WHERE audit_seq = {s}" for r, s in ((3, 6), (1, 8))],
        6,
    ),
    "edited forecast": ([f"UPDATE forecasts SET quantity = 1 WHERE period = '{day(1)}'"], 2),
    "edited unused forecast": ([f"UPDATE forecasts SET quantity = 1 WHERE period = '{day(11)}'"], 2),
    "deleted count": (["DELETE FROM inventory"], 3),
    "backdated forecast": ([BACKDATED], 5),
    "edited costs": (["UPDATE costs SET rules = replace(rules, '14', '15')"], 1),
    "edited item": (["UPDATE items SET safety_stock = 6"], 4),
    "edited settings": (["UPDATE assumptions SET body = replace(body, '1000', '999')"], 5),
    "hidden period": ([f"DELETE FROM cycles WHERE period = '{day(2)}'"], 9),
    "redated cycle": ([f"UPDATE cycles SET recorded_at = '2020' WHERE period = '{day(1)}'"], 6),
    "inserted cycle": ([f"INSERT INTO cycles VALUES ('{day(3)}', '2020')"], None),
    **{
        f"redated {table}": ([f"UPDATE {table} SET recorded_at = '2020' WHERE id = 1"], seq)
        for seq, table in enumerate(("costs", "forecasts", "inventory", "items"), 1)
    },
    **{f"decision at {seq}": ([REVISE.format(seq)], seq) for seq in FAR},
    **{f"record at {seq}": ([f"INSERT INTO audit_log VALUES ({seq}, 'note', '', '')"], min(seq, 10)) for seq in FAR},
}


@pytest.mark.parametrize("kind", TAMPERING)
def test_tampering_is_caught_and_the_first_record_named(history, kind):
    statements, first = TAMPERING[kind]
    history.tamper(*statements)
    report = history.json("replay", status=1)
    seqs = [each["seq"] for each in report["mismatches"]]
    assert not report["ok"] and seqs[0] == first, report


@pytest.mark.parametrize("seq", ["'last'", "1e300", "5.5", "x'00'"])
def test_a_decision_whose_record_is_no_whole_number_is_caught(sqlite_site, seq):
    sqlite_site.stock_item().load("items", "item,safety_stock", "PUMP,5")
    sqlite_site.plan()
    sqlite_site.sql(REVISE.format(seq))
    assert [each["check"] for each in sqlite_site.json("replay", status=1)["mismatches"]] == ["decision"]


def test_nothing_is_chained_to_a_record_at_the_end_of_the_numbers(history):
    history.sql(f"INSERT INTO audit_log VALUES ({2**63 - 1}, 'note', '', '')")
    result = history.run("token", "create", "erp")
    assert result.status == 3 and "planner did not write" in result.err


REGISTERS = {
    "role": ("UPDATE tokens SET role = 'planner' WHERE name = 'erp'", "token", 5),
    "digest": ("UPDATE tokens SET digest = 'mine' WHERE name = 'erp'", "token", 5),
    "creation": ("UPDATE tokens SET created_at = '2027-01-04T06:00:00.001Z' WHERE name = 'erp'", "token", 5),
    "revived token": ("UPDATE tokens SET revoked_at = NULL", "token", 7),
    "planted token": ("INSERT INTO tokens VALUES ('guest', 'mine', 'planner', '2027', NULL)", "token", None),
    "deleted token": ("DELETE FROM tokens WHERE name = 'erp'", "token", 5),
    "shortened gap": ("UPDATE missed_periods SET periods = 1", "missed", 8),
    "redated gap": ("UPDATE missed_periods SET recorded_at = '2020'", "missed", 8),
    "deleted gap": ("DELETE FROM missed_periods", "missed", 8),
    "planted gap": ("INSERT INTO missed_periods VALUES ('2020-01-01', '2020-01-01', 1, '2020')", "missed", None),
}


@pytest.mark.parametrize("kind", REGISTERS)
def test_tokens_and_missed_periods_must_match_their_records(site, kind):
    statement, *expected = REGISTERS[kind]
    site.stock_item().plan(0)
    for command in ("create erp", "create leaver", "revoke leaver"):
        site.json("token", *command.split())
    site.plan(3)
    assert site.verified() == 2
    site.tamper(statement)
    assert [[each["check"], each["seq"]] for each in site.json("replay", status=1)["mismatches"]] == [expected]


def test_a_token_record_without_a_digest_verifies_until_confirming_binds_one(site):
    def as_first_released(seq, record):
        del record["digest"]
        record["at"] = record["at"].replace(".000Z", ".002Z")

    site.json("token", "create", "erp")
    rechain(site, as_first_released)
    site.verified()
    site.json("token", "confirm", "erp")
    site.tamper("UPDATE tokens SET digest = 'mine'")
    site.json("token", "confirm", "erp")
    assert [each["seq"] for each in site.json("replay", status=1)["mismatches"]] == [2]


def test_an_edited_row_from_plain_sql_is_caught(history):
    history.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(3)}', 77)")
    history.plan()
    assert history.verified() == 5
    history.tamper("UPDATE forecasts SET quantity = 78 WHERE quantity = 77")
    found = history.json("replay", status=1)["mismatches"]
    assert {(each["seq"], each["item"], each["check"]) for each in found} == {
        (10, "PUMP", "inputs"),
        (11, None, "rows"),
    }


def test_only_the_logged_head_catches_a_cut_off_tail(history):
    head = json.loads(history.run("plan").err.splitlines()[0])["head"]
    history.tamper("DELETE FROM audit_log WHERE seq = 9", "DELETE FROM decisions WHERE audit_seq = 9")
    history.tamper(f"DELETE FROM cycles WHERE period = '{day(2)}'")
    assert history.verified() == 3
    assert history.json("replay", "--expect-head", head, status=1)["mismatches"][0]["check"] == "head"


@pytest.mark.parametrize("error", [-1, 1])
def test_off_by_one_fails_the_checker_even_with_a_recomputed_chain(history, error):
    def edit(seq, record):
        if seq == 9:
            record["decision"]["quantity"] += error
            record["decision"]["quantity_max"] += error

    rechain(history, edit)
    history.tamper(
        f"UPDATE decisions SET quantity = quantity + {error}, quantity_max = quantity_max + {error} WHERE audit_seq = 9"
    )
    report = history.json("replay", "--prove", status=1)
    assert [each["check"] for each in report["mismatches"]] == ["derivation", "proof"]
    assert ("too high" if error > 0 else "too low") in report["mismatches"][1]["message"]


@pytest.mark.parametrize("key", ["forecasts", "start", "costs", "count", "arrivals", "item", "assumptions"])
@pytest.mark.parametrize("value", [None, "x", {"offsets": [0], "quantities": ["x"], "rows": [1]}])
def test_nonsense_in_a_rechained_record_is_a_mismatch_and_no_crash(sqlite_site, key, value):
    site = sqlite_site.stock_item()
    site.load("items", "item,safety_stock", "PUMP,5")
    for offset in range(3):
        site.plan(offset)
    rechain(site, lambda seq, record: seq == 7 and record["inputs"].update({key: value}))
    assert site.json("replay", "--prove", status=1)["mismatches"][0]["seq"] == 7


def test_a_bundle_verifies_with_no_database(history, tmp_path):
    whole, part = tmp_path / "whole.jsonl.gz", tmp_path / "part.jsonl"
    history.json("export", "audit", whole)
    history.json("export", "audit", part, "--from", day(1))
    expected = history.json("replay", "--prove")
    assert run_command("replay", "--bundle", whole, "--prove", "--json").json == expected
    report = run_command("replay", "--bundle", part, "--prove", "--expect-head", expected["head"], "--json").json
    assert (report["ok"], report["proven"]) == (True, 3)
    text = part.read_text()
    for damaged in (text.replace("120", "121"), text.split("\n")[0], text[:-200], gzip.compress(text.encode())[:-30]):
        assert run_command("replay", "--bundle", history.file("bad.jsonl", damaged)).status == 1
    for content, words in (
        (text.replace('"version":1', '"version":2'), "Upgrade planner"),
        ("item,period", "not an audit"),
    ):
        result = run_command("replay", "--bundle", history.file("other.jsonl", content))
        assert result.status == 2 and words in result.err


def test_an_explanation_names_both_margins(site):
    site.stock_item(demand=[80, 125, 60, 60, 60]).plan()
    found = site.json("explain", "PUMP")
    assert found["text"] == (
        "Make 95: 70 for today after stock, 25 ahead for 5 January. "
        "Demand peaks at 125 for 5 January, above the 100 that regular can make. "
        "Carrying the last one costs 12.00 against 14.00 from overtime. "
        "One more would cost 14.00 by 6 January, where regular has room at 10.00. "
        "No later demand can change this: 5 days of forecast settle it."
    )
    assert found["last_unit"] == {"period": day(1), "cost": 12, "tier": "overtime", "price": 14}
    assert found["next_unit"] == {"period": day(2), "cost": 14, "tier": "regular", "price": 10}


def test_an_explanation_traces_a_revision_to_its_cause(history):
    (change,) = history.json("explain", "PUMP", "--period", day(1))["changes"]
    expected = {"what": "forecast", "period": day(2), "before": 150, "after": 120, "source": "sales update.csv"}
    assert change.items() >= expected.items() and change["by"]
    history.go_to(2, hour=9)
    history.sql(f"INSERT INTO inventory (item, period, quantity) VALUES ('PUMP', '{day(2)}', 3)")
    history.plan()
    history.json("override", "PUMP", 9, "--reason", "Audit day", "--by", "controller")
    found = history.json("explain", "PUMP", "--against", 1)
    causes = [(each["what"], each["source"], each["by"]) for each in found["changes"]]
    assert causes == [("stock count", "plain SQL", None), ("override", None, "controller")]
    assert found["text"].startswith("controller set this to 9, saying: Audit day.")
    assert "revisions 1 to 3" in history.refused("explain", "PUMP", "--revision", 4)


def test_replay_accounts_for_the_decisions_that_it_does_not_prove(sqlite_site):
    site = sqlite_site.stock_item("PUMP").stock_item("VALVE")
    site.costs(*three_tiers("NEW"))
    site.plan(status=1)
    for item in ("PUMP", "VALVE"):
        site.json("override", item, 5, "--reason", "A trial")
    assert site.run("replay", "--prove").out.splitlines()[:2] == [
        "Verified: 5 decision(s) derived again, 2 proven by the checker.",
        "Not proven: 1 blocked, with no quantity to prove; 2 overridden, where a person chose the quantity.",
    ]
    assert "Not proven" not in site.run("replay").out
