"""What the buyer's desk calls overdue or late, and which orders it would change."""

import random
import tomllib

import pytest

from tests.support.buyer import ahead, buying, on_order, stored, to_order
from tests.support.site import day, run_command
from tests.support.web import client_of

pytestmark = pytest.mark.slow


def listed(site, section):
    return [(entry["period"], entry["to_order"]) for entry in site.json("desk")[section]]


def changes(site):
    return [
        (each["order"], each["action"], each["new_due"], each["new_quantity"]) for each in site.json("desk")["changes"]
    ]


def test_nothing_is_overdue_before_the_first_order_is_recorded(site):
    buying(site)
    for offset in range(4):
        site.plan(offset)
    assert listed(site, "overdue") == [] and listed(site, "assumed") == [(day(1), 100), (day(2), 100)]
    with client_of(site) as client:
        page = client.get("/purchases").text
        assert "Taken as placed" in page and "Overdue" not in page
        assert "committed" in client.get("/purchases", params={"period": day(1)}).text
    site.json("place", "--item", "BOLT")
    for offset in range(4, 8):
        site.plan(offset)
        if offset == 5:
            site.json("delivery", "P-00001", "--receive", 100)
    assert listed(site, "overdue") == [(day(4), 100), (day(5), 100), (day(6), 100)] and listed(site, "assumed") == []

    # A count settles what was to have come before it.
    site.series("inventory", "BOLT", [0], first=7)
    assert listed(site, "overdue") == [(day(5), 100), (day(6), 100)]
    site.json("place", "--item", "BOLT", "--period", day(5))
    assert stored(site)[-1][2:4] == (day(9), 100)
    site.json("place", "--item", "BOLT", "--period", day(6), "--quantity", 0)
    assert listed(site, "overdue") == [] and ahead(site, "arriving")[:3] == [0, 0, 100]
    site.verified()


def test_a_line_is_late_once_its_period_has_ended(sqlite_site):
    site = buying(sqlite_site)
    on_order(site, ("A", -1, 5), ("B", 0, 5))
    desk = site.json("desk")
    assert [[line["order"] for line in desk[section]] for section in ("late", "placed")] == [["A"], ["B"]]


def test_placing_late_counts_working_days_from_today(sqlite_site):
    site = buying(sqlite_site.configure(lead_times="working_days"), demand=(0, 0, 0, 0, 0, 0, 0, 0, 50), stock=0)
    site.load("calendar", "days", "sat sun")
    assert site.plan(4)["BOLT"]["arrives"] == day(8)
    site.go_to(7)
    site.json("place", "--item", "BOLT", "--period", day(4))
    assert stored(site)[0][2] == day(9)


def test_with_a_pipeline_of_orders_what_was_not_placed_is_not_asked_for_twice(sqlite_site):
    site = buying(sqlite_site.configure(pipeline="orders"), stock=200)
    site.plan()
    assert listed(site, "overdue") == []
    site.plan(1)
    (overdue,) = site.json("desk")["overdue"]
    assert (overdue["key"], overdue["period"], overdue["arrives"], overdue["to_order"]) == (None, day(0), day(2), 106)
    with client_of(site) as client:
        assert "106 are short from 6 January" in client.get("/purchases?only=overdue").text
    assert "has taken the place" in site.refused("place", "--item", "BOLT", "--period", day(0))


def test_a_period_that_is_not_decided_has_nothing_to_place(sqlite_site):
    site = buying(sqlite_site)
    assert site.json("desk")["undecided"] == ["BOLT"] and to_order(site) == []
    buying(site, "NUT", stock=900)
    shown = site.run("desk").out
    assert "BOLT and NUT" in shown.replace(", ", " and ") and "planner plan" in shown and "Nothing" not in shown


@pytest.mark.parametrize(
    ("demand", "stock", "lines", "expected"),
    [
        ([10] * 28, 30, [("A", 6, 100), ("B", 16, 120)], [("A", "bring_forward", day(3), 100)]),
        ([10] * 28, 150, [("A", 2, 100)], [("A", "put_back", day(15), 100)]),
        ([10] * 28, 50, [("A", 2, 100)], []),
        ([10] * 5 + [0] * 23, 50, [("A", 2, 100)], [("A", "cancel", day(2), 0)]),
        (
            [10] * 9 + [0] * 19,
            50,
            [("A", 4, 100), ("B", 6, 70)],
            [("A", "cut", day(4), 40), ("B", "cancel", day(6), 0)],
        ),
        ([10] * 14 + [0] * 14, 50, [("A", 4, 100)], []),
        ([10] * 28, 280, [("A", 26, 100)], []),
        ([0] * 9 + [100] + [0] * 18, 0, [("A", 14, 100)], [("A", "bring_forward", day(9), 100)]),
    ],
    ids=[
        "short",
        "early",
        "a little early",
        "unused",
        "partly used",
        "a little much",
        "at the end",
        "not bought twice",
    ],
)
def test_the_changes_that_a_plan_asks_for(sqlite_site, demand, stock, lines, expected):
    site = buying(sqlite_site, demand=demand, stock=stock, lead_time=8)
    on_order(site, *lines)
    site.plan()
    assert changes(site) == expected


def test_an_order_that_is_delayed_in_its_own_period_is_to_be_brought_forward(sqlite_site):
    site = buying(sqlite_site)
    site.plan()
    site.json("place", "--item", "BOLT", "--order", "A")
    assert changes(site) == []
    site.json("delivery", "A", "--due", day(9))
    assert changes(site) == [("A", "bring_forward", day(2), 106)]


def test_what_was_bought_ahead_of_a_price_rise_is_not_cut(sqlite_site):
    site = buying(sqlite_site, demand=[10] * 200, stock=20)
    site.costs("BOLT,purchase,acme,,15", f"BOLT,purchase,acme,,5,,,{day(0)}", "BOLT,holding,store,,0.1")
    assert site.plan()["BOLT"]["quantity"] > 900
    site.json("place", "--item", "BOLT")
    site.plan(1)
    assert changes(site) == []


def test_each_supplier_of_one_decision_is_placed_with_its_own_date(sqlite_site):
    site = sqlite_site
    site.costs("GEAR,holding,store,,0.5")
    site.load("suppliers", "item,supplier,unit_cost,lead_time,order_cost", "GEAR,far,8,4,40", "GEAR,near,11,1,")
    site.series("forecasts", "GEAR", [30] * 60)
    site.series("inventory", "GEAR", [30])
    tiers = site.plan()["GEAR"]["tiers"]
    totals = [(each["supplier"], each["cost"]) for each in site.json("desk")["to_order"]]
    assert totals == [("far", 8 * tiers["far"] + 40), ("near", 11 * 30)]
    site.json("place", "--supplier", "near")
    site.plan(1)
    (overdue,) = site.json("desk")["overdue"]
    assert (overdue["supplier"], overdue["arrives"], overdue["to_order"]) == ("far", day(4), tiers["far"])
    site.json("place", "--item", "GEAR", "--period", day(0))
    assert [line[2:6] for line in stored(site)] == [(day(1), 30, 0, "near"), (day(5), tiers["far"], 0, "far")]
    assert changes(site) == listed(site, "overdue") == []
    site.verified()


def test_a_part_is_brought_forward_for_the_parent_that_waits(sqlite_site):
    site = buying(sqlite_site, demand=[0], stock=0, lead_time=9)
    site.costs("BIKE,production,own,,10", "BIKE,holding,store,,2", "BIKE,shortage,,,500")
    site.components("BIKE,BOLT,2")
    site.series("forecasts", "BIKE", [0, 0, 0, 20, 0, 0, 0, 20] + [0] * 20)
    site.series("inventory", "BIKE", [0])
    on_order(site, ("A", 7, 80))
    site.plan()
    (change,) = site.json("desk")["changes"]
    assert (change["action"], change["new_due"]) == ("bring_forward", day(3)) and "BIKE" in change["why"]


@pytest.mark.parametrize("seed", range(12))
def test_following_the_advice_loses_no_sale_that_the_orders_could_serve(sqlite_site, seed):
    rng = random.Random(seed)
    demand = [rng.choice([0, 0, 10, 40]) for _ in range(rng.choice([10, 28]))]
    demand += [0] * (28 - len(demand))
    stock = rng.randrange(150)
    orders = {f"O{n}": (rng.randrange(20), rng.randrange(20, 150)) for n in range(4)}
    # No new order can come in time, so these are all that there is.
    site = buying(sqlite_site, demand=demand + [0] * 40, stock=stock, lead_time=28)
    on_order(site, *((number, *line) for number, line in orders.items()))
    site.plan()
    advised = changes(site)
    least_lost = max(0, sum(demand) - stock - sum(units for _, units in orders.values()))
    for number, _, due, quantity in advised:
        orders[number] = (next(offset for offset in range(99) if day(offset) == due), quantity)
    lost = 0
    for offset, wanted in enumerate(demand):
        stock += sum(units for due, units in orders.values() if due == offset)
        lost += max(0, wanted - stock)
        stock = max(0, stock - wanted)
    assert advised and lost == least_lost


def test_a_buyer_who_places_all_that_is_decided_is_never_nagged(sqlite_site):
    rng = random.Random(1)
    site = buying(sqlite_site, demand=[rng.randrange(60) for _ in range(60)], stock=150, lead_time=3)
    site.load("items", "item,min_lot,safety_stock", "BOLT,120,20")
    for offset in range(12):
        site.plan(offset)
        if to_order(site):
            site.json("place", "--supplier", "acme")
        desk = site.json("desk")
        assert desk["overdue"] == desk["late"] == desk["changes"] == desk["to_order"] == []
        for line in desk["placed"]:
            if line["due"] == day(offset):
                site.json("delivery", line["order"], "--receive", line["open"])
    assert len(stored(site)) > 1
    site.verified()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--period", "day"], ("decisions", "month", 0)),
        (["--period", "month", "--fence", "1"], ("decisions", None, 1)),
        (["--period", "8h", "--pipeline", "orders"], ("orders", "week", 0)),
    ],
)
def test_a_new_plant_counts_on_orders_alone_only_if_it_says_so(tmp_path, flags, expected):
    assert run_command("init", *flags).status == 0
    settings = tomllib.loads((tmp_path / "planner.toml").read_text())
    assert (settings["pipeline"], settings.get("consume_within"), settings["fence"]) == expected
    assert "fence" in run_command("init", "other", "--fence", "-1").err


def needing(site, kind):
    return [each for each in site.json("attention") if each["kind"] == kind]


@pytest.mark.parametrize("table", ["receipts", "supply_orders", "partly keyed"])
def test_each_delivery_of_a_split_decision_is_known_when_it_is_read_back(sqlite_site, table):
    site = sqlite_site
    site.costs("GEAR,holding,store,,0.01")
    site.load("suppliers", "item,supplier,unit_cost,lead_time", "GEAR,far,8,4", "GEAR,near,11,1")
    site.series("forecasts", "GEAR", [10, 12, 10, 10, 17, *[10] * 40])
    site.series("inventory", "GEAR", [10])
    assert site.plan()["GEAR"]["tiers"] == {"near": 12, "far": 17}
    site.go_to(1)
    key = f"{day(0)}/GEAR" if table == "partly keyed" else ""
    rows = f"order,item,due,quantity,supplier,key\nA,GEAR,{day(1)},12,near,{key}\nB,GEAR,{day(4)},17,far,\n"
    if table == "receipts":
        rows = f"item,period,quantity\nGEAR,{day(1)},12\nGEAR,{day(4)},17\n"
    report = site.json("import", table if table == "receipts" else "supply_orders", site.file("erp.csv", rows))
    (warning,) = report["warnings"]
    assert warning.startswith("1 " if key else "2 ") and f"{day(0)}/GEAR" in warning
    (twice,) = needing(site, "counted_twice")
    assert twice["quantity"] == (17 if key else 29)


def test_what_is_overdue_to_place_needs_attention_once_the_plant_records_orders(sqlite_site):
    site = buying(buying(sqlite_site), "NUT")
    for offset in range(3):
        site.plan(offset)
    assert needing(site, "overdue_to_place") == []
    site.json("place", "--item", "NUT", "--period", day(0), "--due", day(2))
    bolt, nut = needing(site, "overdue_to_place")
    assert (bolt["item"], bolt["quantity"], bolt["value"], nut["quantity"]) == ("BOLT", 206, 1030, 100)
    assert {each["note"] for each in site.json("desk")["overdue"]} == {f"Placed now, it arrives {day(4)}."}
    with client_of(site) as client:
        assert "Place the order" in client.get("/attention").text
    site.json(*nut["action"].split("`")[1].split()[1:])
    assert [each["item"] for each in needing(site, "overdue_to_place")] == ["BOLT"]


@pytest.mark.parametrize(
    ("units", "note"),
    [(650, "not needed now if A is brought forward"), (14, "less is needed if A is brought forward"), (10, None)],
)
def test_a_purchase_says_if_an_order_that_is_brought_forward_would_replace_it(sqlite_site, units, note):
    site = buying(sqlite_site, demand=[10] * 28, stock=10)
    on_order(site, ("A", 9, units))
    site.plan()
    ((line,),) = (total["lines"] for total in site.json("desk")["to_order"])
    assert (line["to_order"], line["note"]) == (10, note)


def test_an_order_of_the_present_period_is_brought_forward_and_named(sqlite_site):
    site = buying(sqlite_site, demand=[10] * 28, stock=30, lead_time=3)
    site.plan()
    site.json("place", "--item", "BOLT", "--order", "G1")
    site.series("inventory", "BOLT", [24])
    site.plan()
    assert changes(site) == [("G1", "bring_forward", day(2), 10)]
    (shortage,) = needing(site, "shortage")
    assert "brought forward to 6 January. The order is G1 from acme." in shortage["action"]


def test_a_plant_with_supply_orders_is_not_asked_for_a_receipt(sqlite_site):
    site = buying(buying(sqlite_site, stock=0), "NUT")
    assert needing(site, "shortage")[0]["action"].startswith("Enter a receipt")
    on_order(site, ("A", 9, 5), item="NUT")
    assert needing(site, "shortage")[0]["action"].startswith("Enter a supply order")
