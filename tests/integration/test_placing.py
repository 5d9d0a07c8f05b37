"""Recording purchases as placed, and changing their deliveries, by command and over HTTP."""

import csv
import getpass
import json
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

from tests.support.buyer import SUPPLY, ahead, buying, on_order, stored, to_order
from tests.support.site import day
from tests.support.web import bearer, client_of, submit, token

pytestmark = pytest.mark.slow

KEY = f"{day(0)}/BOLT"


@pytest.fixture
def bolts(sqlite_site):
    buying(sqlite_site).plan()
    return sqlite_site


def test_an_order_is_placed_once_and_a_revision_shows_only_the_difference(site):
    buying(site, stock=94 + 200, demand=(100, 100, 300, *[100] * 25)).plan()
    placed = site.json("place", "--item", "BOLT")
    assert stored(site) == [("P-00001", "BOLT", day(2), 206, 0, "acme", KEY)]
    assert placed["decisions"] == placed["not_revised"] == []
    latest = site.json("imports")[0]
    assert (latest["seq"], latest["by"]) == (placed["seq"], getpass.getuser())
    assert site.json("place", "--item", "BOLT")["seq"] is None and to_order(site) == []

    site.series("forecasts", "BOLT", [460], first=2)
    assert site.plan()["BOLT"]["quantity"] == 366
    row = site.json("purchases")[0]
    assert (row["key"], row["supplier"], row["quantity"], row["placed"], row["to_order"]) == (
        KEY,
        "acme",
        366,
        206,
        160,
    )
    (total,) = site.json("desk")["to_order"]
    assert (total["units"], total["cost"]) == (160, 800)
    with client_of(site) as client:
        for path in ("/", "/item?item=BOLT", "/purchases"):
            assert "206 placed, 160 more to order" in client.get(path).text

    site.series("forecasts", "BOLT", [260], first=2)
    site.plan()
    (change,) = site.json("desk")["changes"]
    assert (change["action"], change["new_quantity"]) == ("cut", 166) and "cut by 40" in change["why"]
    with client_of(site) as client:
        assert "206 placed, cut by 40" in client.get("/").text
    site.plan(1)
    assert ahead(site, "arriving")[1] == 206
    site.verified()


def test_all_of_a_suppliers_go_on_one_order(sqlite_site):
    site = buying(buying(buying(sqlite_site), "NUT", stock=256, price=2), "PIN", "other")
    site.plan()
    totals = [(each["supplier"], each["units"], each["cost"]) for each in site.json("desk")["to_order"]]
    assert totals == [("acme", 156, 106 * 5 + 50 * 2), ("other", 106, 530)]
    assert "one supplier" in site.refused("place", "--item", "NUT", "--item", "PIN", "--order", "X")
    assert "one line" in site.refused("place", "--supplier", "acme", "--quantity", 5)
    assert "Did you mean 'acme'" in site.refused("place", "--supplier", "acne")
    site.json("place", "--supplier", "acme", "--order", "=PO 7")
    assert [row[:4] for row in stored(site)] == [("=PO 7", "BOLT", day(2), 106), ("=PO 7", "NUT", day(2), 50)]
    assert to_order(site) == [("PIN", 106)]
    assert "an order with acme" in site.refused("place", "--item", "PIN", "--order", "=PO 7")

    site.json("printout", "=PO 7", book := site.folder / "order.xlsx")
    cell = openpyxl.load_workbook(book).active["A2"]
    assert (cell.value, cell.data_type) == ("=PO 7", "s")
    with client_of(site) as client:
        text = client.get("/purchases/order/export", params={"order": "=PO 7", "format": "csv"}).content
    rows = csv.DictReader(text.decode("utf-8-sig").splitlines())
    assert [(row["Description"], row["Quantity"], float(row["Value"])) for row in rows] == [
        ("A bolt", "106", 530),
        ("A nut", "50", 100),
        ("", "", 630),
    ]


@pytest.mark.parametrize("erp_first", [False, True])
def test_the_erps_export_and_the_click_are_one_line(bolts, erp_first):
    def export():
        bolts.load("supply_orders", "order,item,position,due,quantity", f"4711,BOLT,10,{day(3)},106")

    if erp_first:
        export()
    bolts.json("place", "--item", "BOLT", "--order", "4711")
    export()
    assert stored(bolts) == [("4711", "BOLT", day(3), 106, 0, "acme", KEY)]
    assert bolts.plan()["BOLT"]["quantity"] == 106 and to_order(bolts) == []


def test_more_on_the_same_order_adds_to_its_line_unless_it_comes_later(bolts):
    for due in (2, 2, 4):
        bolts.json("place", "--item", "BOLT", "--order", "A", "--quantity", 30, "--due", day(due))
    assert [row[2:4] for row in stored(bolts)] == [(day(2), 60), (day(4), 30)]
    assert to_order(bolts) == [("BOLT", 16)]
    assert "several lines" in bolts.refused("delivery", "A", "--cancel")
    bolts.json("delivery", "A", "--position", "2", "--cancel")
    assert to_order(bolts) == [("BOLT", 46)]
    bolts.json("undo")
    assert to_order(bolts) == [("BOLT", 16)]


def test_an_order_under_another_spelling_of_the_supplier_counts(bolts):
    bolts.load("supply_orders", SUPPLY, f"1,BOLT,,{day(2)},100,,Acme Ltd,{KEY}")
    assert to_order(bolts) == [("BOLT", 6)]


def test_an_order_that_the_erps_list_lacks_is_to_order_again_with_a_note(bolts):
    bolts.json("place", "--item", "BOLT")
    export = bolts.file("erp.csv", f"order,item,due,quantity\n9,BOLT,{day(20)},5\n")
    bolts.json("import", "supply_orders", export, "--replace")
    ((line,),) = (total["lines"] for total in bolts.json("desk")["to_order"])
    assert line["to_order"] == 106 and "P-00001" in line["note"]


@pytest.mark.no_schema
@pytest.mark.parametrize(("period", "due"), [("week", day(2)), ("month", day(2)), ("8h", f"{day(2)}T08:00:00Z")])
def test_what_comes_at_once_is_due_today_whatever_the_period(sqlite_site, period, due):
    site = sqlite_site.configure(period=period)
    site.go_to(2, hour=9)
    site.costs("BOLT,purchase,acme,,5", "BOLT,holding,store,,1")
    label = site.json("window")[0]["period"]
    site.load("forecasts", "item,period,quantity", f"BOLT,{label},70")
    site.load("inventory", "item,period,quantity", f"BOLT,{label},0")
    site.plan()
    site.json("place", "--supplier", "acme")
    site.json("delivery", "P-00001", "--receive", 30)
    assert stored(site) == [("P-00001", "BOLT", due, 70, 30, "acme", f"{label}/BOLT")]
    assert site.plan()["BOLT"]["quantity"] == 70 and to_order(site) == []
    with client_of(site) as client:
        assert "P-00001" in client.get("/purchases?q=p-00001").text
    site.verified()


def test_only_the_bought_part_of_a_start_is_placed(sqlite_site):
    site = buying(sqlite_site)
    site.costs("BOLT,production,own,60,3", "BOLT,purchase,acme,,5", "BOLT,holding,store,,3")
    site.plan()
    site.json("place", "--item", "BOLT")
    assert stored(site)[0][3] == 46
    with client_of(site) as client:
        assert ">46 placed<" in client.get("/").text
    site.plan(1)
    assert ahead(site, "arriving")[1] == 106 and site.json("desk")["overdue"] == []


def test_a_delivery_is_moved_received_in_part_and_closed(site):
    buying(site).plan()
    site.json("place", "--item", "BOLT", "--order", "A")
    site.plan(1)
    site.json("delivery", "A", "--due", day(4))
    assert ahead(site, "arriving")[1] == 0
    site.json("delivery", "A", "--receive", 40)
    site.json("delivery", "A", "--quantity", 90)
    assert site.sql("SELECT quantity, received, received_on FROM current_supply_orders") == [(90, 40, day(1))]
    arriving = ahead(site, "arriving")
    assert (arriving[0], arriving[3]) == (40, 50 + ahead(site, "quantity")[1])
    assert "at least that" in site.refused("delivery", "A", "--quantity", 39)
    site.json("delivery", "A", "--cancel")
    assert stored(site)[0][3:5] == (40, 40) and site.json("desk")["placed"] == []
    site.verified()


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["place"], "Say what has been ordered"),
        (["place", "--item", "BOLD"], "Did you mean"),
        (["place", "--item", "BOLT", "--period", day(1)], "no decision"),
        (["place", "--item", "BOLT", "--quantity", 0], "override"),
        (["place", "--item", "BOLT", "--due", "soon"], "not a date"),
        (["place", "--item", "BOLT", "--order", "a\tb"], "plain text"),
        (["delivery", "B", "--cancel"], "no supply order"),
        (["delivery", "A"], "Say what has changed"),
        (["delivery", "A", "--item", "NUT", "--cancel"], "no such line"),
        (["delivery", "A", "--receive", -1], "cannot be -1"),
    ],
)
def test_what_is_unclear_is_refused_and_stores_nothing(bolts, arguments, says):
    on_order(bolts, ("A", 20, 5))
    assert says in bolts.refused(*arguments)
    assert bolts.sql("SELECT count(*) FROM supply_orders") == [(1,)]


def test_double_clicks_and_stale_pages_never_place_or_receive_twice(site):
    buying(site).plan()
    click = {"supplier": "acme", "was": json.dumps({KEY: 106}), "quantity": "60"}
    with client_of(site) as client, ThreadPoolExecutor(4) as pool:
        client.get("/sign-in")
        replies = list(pool.map(lambda _: submit(client, "/purchases", click), range(4)))
        assert sorted(reply.status_code for reply in replies) == [200, 422, 422, 422]
        assert "46 are now to order" in submit(client, "/purchases", click).text
        rest = {"supplier": "acme", "was": json.dumps({KEY: 46})}
        assert "P-00002 is placed" in submit(client, "/purchases", rest).text
        assert "nothing more was placed" in submit(client, "/purchases", rest).text

        receipt = {"order": "P-00001", "item": "BOLT", "was": json.dumps([day(2), 60, 0]), "receive": "25"}
        assert [submit(client, "/purchases", receipt).status_code for _ in range(2)] == [200, 200]
        assert "has changed since" in submit(client, "/purchases", receipt | {"receive": "60"}).text
    assert [row[3:5] for row in stored(site)] == [(60, 25), (46, 0)]


def test_the_api_does_the_same_for_planners_and_lets_readers_look(bolts):
    buyer, reader = (bearer(token(bolts, role, role)) for role in ("planner", "reader"))
    with client_of(bolts) as client:
        assert client.get("/api/v1/desk", headers=reader).json() == bolts.json("desk")
        assert client.post("/api/v1/place", json={"supplier": "acme"}, headers=reader).status_code == 403
        assert client.post("/api/v1/place", json={}, headers=buyer).status_code == 422
        assert client.post("/api/v1/place", json={"keys": ["x/y"]}, headers=buyer).status_code == 404
        client.post("/api/v1/place", json={"keys": [KEY], "order": "A"}, headers=buyer).raise_for_status()
        for _ in range(2):
            retried = buyer | {"Idempotency-Key": "note 1"}
            client.post("/api/v1/delivery", json={"order": "A", "receive": 6}, headers=retried).raise_for_status()
        (line,) = client.get("/api/v1/printout?order=A", headers=reader).json()
        assert (line["quantity"], line["open"]) == (106, 100) and [line] == bolts.json("printout", "A")
        for path in ("/purchases", "/purchases/order?order=A"):
            assert 'name="was"' in client.get(path, headers=buyer).text
            assert 'name="was"' not in client.get(path, headers=reader).text
    assert bolts.json("imports")[0]["by"] == "planner"


def test_a_message_says_how_much_is_placed_already(sqlite_site):
    site = buying(sqlite_site.configure(outbox="out", outbox_format="json"))
    site.plan()
    site.json("place", "--item", "BOLT")
    site.series("forecasts", "BOLT", [156], first=2)
    site.plan()
    sent = [json.loads(file.read_text())["decisions"][0] for file in sorted((site.folder / "out").iterdir())]
    assert [(message["bought"], message["placed"]) for message in sent] == [(106, 0), (156, 106)]


@pytest.mark.parametrize("way", ["command", "api", "page"])
@pytest.mark.parametrize(("on_its_way", "left"), [(106, []), (100, [("BOLT", 6)])])
def test_an_order_imported_since_the_decision_is_not_placed_again(sqlite_site, way, on_its_way, left):
    site = buying(sqlite_site.configure(pipeline="orders"))
    site.plan()
    on_order(site, ("ERP", 2, on_its_way))
    ((line,),) = (total["lines"] for total in site.json("desk")["to_order"])
    assert line["is_stale"] and "changed since" in line["note"]
    if way == "command":
        answer = site.refused("place", "--supplier", "acme")
    else:
        with client_of(site) as client:
            if way == "api":
                buyer = bearer(token(site, "buyer", "planner")) | {"Idempotency-Key": "1"}
                answer = client.post("/api/v1/place", json={"keys": [KEY], "seen": {KEY: 106}}, headers=buyer).text
            else:
                answer = submit(client, "/purchases", {"supplier": "acme", "was": json.dumps({KEY: 106})}).text
    assert f"{106 - on_its_way} are now to order" in answer
    assert len(stored(site)) == 1 and to_order(site) == left


def test_new_figures_that_leave_the_quantity_alone_do_not_stop_an_order(bolts):
    bolts.series("forecasts", "BOLT", [7], first=20)
    assert bolts.json("place", "--supplier", "acme")["lines"][0]["quantity"] == 106


@pytest.mark.parametrize(
    ("quantity", "change", "warning"),
    [
        (10, ["--receive", 100], "far more received than was ordered, such as 100 of 10"),
        (0, ["--receive", 5], "was cancelled, but 5 are received"),
        (10, ["--due", day(-365)], "365 days ago"),
        (10, ["--receive", 10, "--due", day(-1)], None),
    ],
)
def test_a_change_that_looks_like_a_slip_is_stored_with_a_warning(bolts, quantity, change, warning):
    on_order(bolts, ("A", 20, quantity))
    recorded = bolts.json("delivery", "A", *change)
    assert recorded["seq"] and [warning in each for each in recorded["warnings"]] == ([True] if warning else [])


def test_an_order_is_priced_at_its_break_and_keeps_the_price_it_was_decided_on(sqlite_site):
    site = sqlite_site
    header = "item,supplier,unit_cost,lead_time,from_quantity"
    site.costs("SEAL,holding,store,,1")
    site.load("suppliers", header, "SEAL,near,2,1,", "SEAL,near,1.705,1,500", "SEAL,dear,9,5,")
    site.series("forecasts", "SEAL", [10] * 40)
    site.series("inventory", "SEAL", [10])
    site.plan()
    site.json("place", "--item", "SEAL", "--order", "A")
    site.load("supply_orders", SUPPLY, f"B,SEAL,1,{day(30)},3,,Dear,", f"B,SEAL,2,{day(30)},3,,stranger,")

    def priced(order):
        return [(line["unit_price"], line["value"]) for line in site.json("printout", order)]

    assert priced("A") == [(2, 20)] and priced("B") == [(9, 27), (None, None)]
    assert "Total of the lines with a price: 27.00" in site.run("printout", "B").out
    site.plan(1)
    site.load("suppliers", header, "SEAL,near,3,1,")
    site.json("delivery", "A", "--quantity", 600)
    assert priced("A") == [(1.705, 1023)]
    with client_of(site) as client:
        page = client.get("/purchases/order?order=A").text
    assert ">1.705<" in page and "Total: 1,023.00" in page


def test_the_desk_writes_money_with_its_cents_and_orders_what_is_bought(bolts):
    with client_of(bolts) as client:
        assert ">530.00<" in client.get("/purchases").text
        on_order(bolts, ("A", 20, 50))
        moved = {"order": "A", "item": "BOLT", "was": json.dumps([day(20), 50, 0]), "due": day(2)}
        assert ": buy 56." in submit(client, "/purchases", moved).text


def test_a_position_or_a_supplier_that_an_export_spells_otherwise_is_the_same(bolts):
    for position in ("10", "10.0"):
        bolts.load("supply_orders", SUPPLY, f"A,BOLT,{position},{day(9)},5,,acme,", f"A,BOLT,1.10,{day(9)},5,,acme,")
    assert [line["position"] for line in bolts.json("printout", "A")] == ["1.10", "10"]
    bolts.load("suppliers", "item,supplier,unit_cost", "BOLT,Bolt\u00a0Co,4")
    assert bolts.sql("SELECT supplier FROM current_suppliers") == [("Bolt Co",)]
