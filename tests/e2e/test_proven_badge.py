"""No page calls a stored decision proven unless it is."""

import json

import pytest
from playwright.sync_api import expect

from planner.store.audit import GENESIS, link
from tests.support.browser import browsing
from tests.support.site import day, made_or_bought

LISTS = ("/", "/audit")
OWN_PAGES = ("/item?item={}", "/audit/decision?item={}")


def change_the_row(site, item, **changes):
    cells = ", ".join(f"{name} = {value!r}" for name, value in changes.items())
    site.tamper(f"UPDATE decisions SET {cells} WHERE item = '{item}'")


def change_the_record_too(site, item, **changes):
    change_the_row(site, item, **changes)
    [(seq, text)] = site.sql(f"SELECT seq, body FROM audit_log JOIN decisions ON seq = audit_seq WHERE item = '{item}'")
    body = json.loads(text)
    body["decision"] |= changes
    text = json.dumps(body).replace("'", "''")
    site.tamper(f"UPDATE audit_log SET body = '{text}' WHERE seq = {seq}")


def rewrite_the_chain_too(site, item, **changes):
    change_the_record_too(site, item, **changes)
    head = GENESIS
    updates = []
    for record in site.sql("SELECT seq, kind, body FROM audit_log ORDER BY seq"):
        head = link(head, *record)
        updates.append(f"UPDATE audit_log SET hash = '{head}' WHERE seq = {record[0]}")
    site.tamper(*updates)


def badges(page, path, item):
    page.goto(path.format(item))
    place = page.get_by_role("row").filter(has_text=item) if path in LISTS else page.locator("main")
    return {text.split(maxsplit=1)[1] for text in place.locator(".badge").all_inner_texts()}


def assert_fails_everywhere(page, item):
    for path in (*LISTS, *OWN_PAGES):
        shown = badges(page, path, item)
        assert "Proven" not in shown and "Fails audit" in shown, path
        if path in OWN_PAGES:
            expect(page.get_by_role("alert")).to_contain_text("This decision fails its audit")
            assert "✓ Checked" not in page.content()


@pytest.mark.parametrize("tamper", [change_the_row, change_the_record_too, rewrite_the_chain_too])
def test_a_tampered_decision_loses_its_badge(site, tamper):
    site.stock_item("PUMP").stock_item("VALVE").plan()
    with browsing(site) as page:
        assert badges(page, "/", "PUMP") == {"Proven"}
        tamper(site, "PUMP", quantity=7, quantity_max=7)
        assert_fails_everywhere(page, "PUMP")
        for path in (*LISTS, *OWN_PAGES):
            assert badges(page, path, "VALVE") == {"Proven"}


def test_a_provisional_decision_cannot_be_promoted(sqlite_site):
    site = sqlite_site.stock_item(demand=[80])
    assert site.plan()["PUMP"]["status"] == "provisional"
    rewrite_the_chain_too(site, "PUMP", status="optimal")
    with browsing(site) as page:
        assert_fails_everywhere(page, "PUMP")


@pytest.fixture
def group(sqlite_site):
    site = sqlite_site
    site.costs(*made_or_bought("BOLT"), *made_or_bought("NUT"))
    site.lines("press,regular,100,0,,,")
    site.routes("BOLT,press,1,", "NUT,press,1,")
    for item in ("BOLT", "NUT"):
        site.series("forecasts", item, [30] * 20)
        site.series("inventory", item, [0])
    assert site.plan()["NUT"]["status"] == "near_optimal"
    return site


@pytest.mark.parametrize(
    ("tamper", "changes"), [(change_the_row, {"opening_stock": 500}), (rewrite_the_chain_too, {"status": "optimal"})]
)
def test_a_tampered_member_of_a_group(group, tamper, changes):
    tamper(group, "NUT", **changes)
    with browsing(group) as page:
        assert_fails_everywhere(page, "NUT")


def test_a_sound_plan_does_not_vouch_for_a_forged_member(group):
    rewrite_the_chain_too(group, "NUT", opening_stock=500)
    with browsing(group) as page:
        assert badges(page, "/audit/decision?item={}", "NUT") == {"Fails audit"}
        expect(page.get_by_role("alert")).to_contain_text("its opening_stock is 500, but its inputs give 0")


def test_an_archived_decision_is_not_vouched_for(sqlite_site):
    site = sqlite_site.stock_item(demand=[100] * 20)
    for offset in range(3):
        site.series("inventory", "PUMP", [10], first=offset)
        site.plan(offset)
    site.json("archive", "--before", day(1), site.folder / "old.gz")
    site.tamper(f"UPDATE decisions SET quantity = 7, quantity_max = 7 WHERE period = '{day(0)}'")
    with browsing(site) as page:
        assert badges(page, "/audit", day(0)) == {"Archived"}
        assert badges(page, "/audit", day(1)) == {"Proven"}
