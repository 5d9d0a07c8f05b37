"""What a scheduler and a sales desk see of customers' orders. All figures and names are invented."""

import csv

import pytest

from tests.support.site import day
from tests.support.web import client_of, submit

pytestmark = pytest.mark.slow

SALES = "order,item,due,quantity,customer,priority"
SUPPLY = "order,item,due,quantity,supplier,key"


def item(site, code, source, stock=0, forecast=0, lead_time=0):
    site.costs(f"{code},{source}", f"{code},holding,store,,1", f"{code},shortage,,,90")
    site.load("items", "item,lead_time", f"{code},{lead_time}")
    site.series("forecasts", code, [forecast] * 40)
    site.series("inventory", code, [stock])
    return site


def pump(site, **figures):
    """It is made at 10 a day."""
    return item(site, "PUMP", "production,own,10,10", **figures)


def press(site, forecast=0):
    """PUMP and VALVE share 10 hours a day, and each takes one."""
    site.configure(group_window=20, look_ahead=10)
    item(site, "PUMP", "production,own,,10")
    item(site, "VALVE", "production,own,,10", forecast=forecast)
    site.lines("press,regular,10,0")
    site.routes("PUMP,press,1", "VALVE,press,1")
    return site


def sell(site, *rows):
    site.load("sales_orders", SALES, *rows)


def dates(site, *flags):
    return {row["order"]: (row["ships"], row["late"], row["cause"]) for row in site.json("orders", *flags)}


def promised(site, *arguments):
    answer = site.json("promise", *arguments)
    return answer["date"], answer["cause"], answer["cause_of"]


def of_kind(site, kind):
    return [each for each in site.json("attention") if each["kind"] == kind]


def test_each_open_line_has_its_date_and_the_filters_choose_among_them(site):
    pump(site)
    item(site, "HOSE", "purchase,vendor,,5", stock=5)
    sell(
        site,
        f"S1,PUMP,{day(1)},30,Brewery,",
        f"S2,PUMP,{day(1)},10,Dairy,1",
        f"S3,HOSE,{day(-2)},5,Dairy,",
        f"S4,HOSE,{day(3)},0,Dairy,",
    )
    site.plan()
    assert site.json("orders", "--customer", "brewery") == [
        {"order": "S1", "position": None, "item": "PUMP", "customer": "Brewery", "due": day(1), "open": 30}
        | {"ships": day(3), "late": 2, "cause": "capacity", "cause_of": None, "cut_short": False}
    ]
    assert dates(site) == {"S3": (day(0), 2, None), "S1": (day(3), 2, "capacity"), "S2": (day(1), 0, None)}
    assert list(dates(site, "--late")) == ["S3", "S1"]
    assert list(dates(site, "--item", "PUMP", "--customer", "Dairy")) == ["S2"]
    assert "Did you mean 'Dairy'" in site.refused("orders", "--customer", "Diary")
    assert "no item 'PIMP'" in site.refused("orders", "--item", "PIMP")

    site.json("export", "shipping", site.folder / "out.csv", "--from", day(0))
    exported = list(csv.DictReader((site.folder / "out.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["order"], row["ships"], row["late"]) for row in exported] == [("S1", day(3), "2"), ("S2", day(1), "0")]
    with client_of(site) as client:
        assert client.get("/api/v1/orders?late=true").json() == site.json("orders", "--late")
        assert client.get("/api/v1/promise?item=PUMP&quantity=5").json() == site.json("promise", "PUMP", 5)
        assert client.get("/api/v1/promise?item=PUMP&quantity=5&due=soon").json()["faults"][0]["column"] == "due"


def test_a_due_date_inside_a_week_is_kept_as_given(sqlite_site, tmp_path):
    site = type(sqlite_site)(tmp_path / "weekly").configure(period="week")
    site.costs("PUMP,production,own,10,10", "PUMP,holding,store,,1", "PUMP,shortage,,,90")
    site.series("inventory", "PUMP", [0])
    sell(site, f"S1,PUMP,{day(3)},15,,")
    (line,) = site.json("orders")
    assert (line["due"], line["ships"], line["late"]) == (day(3), day(7), 1)
    assert promised(site, "PUMP", 5, "--due", day(9)) == (day(9), None, None)
    assert promised(site, "PUMP", 6, "--due", day(9)) == (day(14), "capacity", None)


def test_lines_past_the_look_ahead_get_true_dates(sqlite_site):
    site = pump(sqlite_site.configure(look_ahead=5))
    item(site, "HOSE", "purchase,vendor,,5")
    sell(
        site, f"S1,PUMP,{day(2)},200,,", f"S2,PUMP,{day(60)},500,,", f"S3,HOSE,{day(300)},1,,", "S4,HOSE,2077-01-01,1,,"
    )
    assert dates(site) == {
        "S1": (day(19), 17, "capacity"),
        "S2": (day(69), 9, "capacity"),
        "S3": (day(300), 0, None),
        "S4": (None, None, None),
    }
    assert list(dates(site, "--late")) == ["S1", "S2"]
    assert promised(site, "PUMP", 100) == (day(79), "capacity", None)


def test_the_lines_of_a_blocked_or_retired_item_say_so(sqlite_site):
    site = pump(sqlite_site)
    site.costs("HOSE,purchase,vendor,,5", "HOSE,holding,store,,1")
    sell(site, f"S1,HOSE,{day(2)},5,,", f"S2,PUMP,{day(3)},5,,")
    site.load("items", "item,retired", "PUMP,yes")
    listed = site.json("orders", "--late", status=1)
    assert [(row["ships"], row["late"], row["cause"]) for row in listed] == [(None, None, "blocked")] * 2
    answer = site.json("promise", "HOSE", 5, status=1)
    assert (answer["date"], answer["cause"]) == (None, "blocked")
    assert "retired" in site.refused("promise", "PUMP", 5)
    assert "from 1 to" in site.refused("promise", "HOSE", 0)
    assert "further ahead" in site.refused("promise", "HOSE", 1, "--due", "2077-01-01")


def test_a_promise_takes_hours_from_forecasts_but_not_from_orders(site):
    press(site, forecast=10).plan()
    last_record = site.sql("SELECT max(seq) FROM audit_log")
    assert promised(site, "PUMP", 30) == (day(2), "line", "press")
    assert site.sql("SELECT max(seq) FROM audit_log") == last_record

    sell(site, f"S1,VALVE,{day(2)},15,,")
    site.plan()
    answer = site.json("promise", "PUMP", 30, "--due", day(1))
    assert (answer["date"], answer["on_time"]) == (day(4), False)
    assert answer["deliveries"] == [
        {"date": day(1), "quantity": 15},
        {"date": day(3), "quantity": 10},
        {"date": day(4), "quantity": 5},
    ]
    assert site.json("promise", "PUMP", 30, "--due", day(6))["deliveries"] == [{"date": day(6), "quantity": 30}]


def test_a_promise_has_another_order_made_sooner_while_it_waits_for_a_part(sqlite_site):
    site = press(sqlite_site)
    item(site, "SEAL", "purchase,vendor,,1", lead_time=3)
    site.components("PUMP,SEAL,2")
    sell(site, f"S1,VALVE,{day(5)},30,,")
    site.plan()
    assert promised(site, "PUMP", 10) == (day(3), "part", "SEAL")
    assert promised(site, "PUMP", 30) == (day(5), "line", "press")


def test_a_promise_uses_safety_stock_but_not_the_totals_of_orders(sqlite_site):
    site = item(sqlite_site, "HOSE", "purchase,vendor,,5", stock=50, lead_time=4)
    site.load("items", "item,safety_stock", "HOSE,30")
    assert promised(site, "HOSE", 50) == (day(0), None, None)
    site.series("orders", "HOSE", [0, 0, 20])
    assert promised(site, "HOSE", 30) == (day(0), None, None)
    assert promised(site, "HOSE", 31) == (day(4), "lead_time", None)


def test_a_promise_keeps_to_overrides_closures_and_a_frozen_period(sqlite_site):
    site = pump(sqlite_site)
    site.plan()
    assert promised(site, "PUMP", 10) == (day(0), None, None)
    site.configure(freeze_after="1h")
    assert promised(site, "PUMP", 10) == (day(1), "override", None)
    site.json("override", "PUMP", 0, "--period", day(1), "--reason", "maintenance")
    assert promised(site, "PUMP", 10) == (day(2), "override", None)
    site.load("calendar", "from,to", f"{day(2)},{day(3)}")
    assert promised(site, "PUMP", 10) == (day(4), "closure", None)


def test_a_promise_keeps_to_the_fence(sqlite_site):
    site = pump(sqlite_site.configure(fence=2), forecast=2)
    site.plan()
    site.plan(1)
    date, cause, _ = promised(site, "PUMP", 10)
    assert cause == "fence" and date > day(2)
    sell(site, f"S1,PUMP,{date},10,,")
    site.plan()
    assert dates(site) == {"S1": (date, 0, None)}


def test_a_promise_goes_by_the_quickest_supplier_that_has_enough(sqlite_site):
    site = sqlite_site.configure(group_window=12, look_ahead=8)
    site.costs("BOLT,holding,store,,0.1")
    site.load("suppliers", "item,supplier,unit_cost,lead_time,capacity", "BOLT,near,11,1,20", "BOLT,far,8,5,")
    site.series("inventory", "BOLT", [0])
    site.series("forecasts", "BOLT", [0] * 30)
    site.plan()
    assert promised(site, "BOLT", 20) == (day(1), "lead_time", None)
    assert promised(site, "BOLT", 60)[0] == day(3)
    assert promised(site, "BOLT", 500)[0] == day(5)


@pytest.mark.usefixtures("no_clock")
def test_a_promise_allows_for_changeovers_but_not_within_one_run(sqlite_site):
    site = press(sqlite_site, forecast=1).configure(group_seconds=0.3)
    site.load("changeovers", "line,from_item,to_item,hours", "press,*,*,4")
    site.plan()
    site.plan(1)
    date, cause, _ = promised(site, "PUMP", 26)
    assert (date, cause) == (day(3), "line")
    sell(site, f"S1,PUMP,{date},26,,")
    site.plan()
    assert dates(site) == {"S1": (date, 0, None)}


def test_an_order_that_a_groups_window_cannot_hold_gets_only_deliveries(sqlite_site):
    site = press(sqlite_site).configure(group_window=5, look_ahead=5)
    site.plan()
    assert promised(site, "PUMP", 50, "--due", day(12))[0] == day(12)
    answer = site.json("promise", "PUMP", 80)
    assert (answer["date"], answer["cause"], len(answer["deliveries"])) == (None, "line", 8)


def test_a_what_if_says_which_orders_move(site):
    pump(site)
    sell(site, f"S1,PUMP,{day(1)},20,Brewery,", f"S2,PUMP,{day(40)},5,,")
    site.plan()

    def moved(comparisons):
        return [(each["order"], each["change"], each["before"], each["after"]) for each in comparisons[0]["orders"]]

    rush = site.file("rush.csv", f"{SALES}\nR1,PUMP,{day(0)},10,Dairy,1\nS2,PUMP,{day(50)},5,,\n")
    assert moved(site.json("whatif", "--orders", rush)) == [
        ("R1", "new", None, day(0)),
        ("S1", "later", day(1), day(2)),
        ("S2", "later", day(40), day(50)),
    ]
    assert "2 order line(s) would ship later, and 0 earlier." in site.run("whatif", "--orders", rush).out
    unknown = site.file("unknown.csv", f"{SALES}\nR1,PIMP,{day(0)},10,,\n")
    assert "PIMP" in site.refused("whatif", "--orders", unknown)
    with client_of(site) as client:
        reply = client.post("/api/v1/whatif", json=[{"order": "S1", "item": "PUMP", "due": day(1), "quantity": 0}])
        assert moved(reply.json()) == [("S1", "closed", day(1), None)]
    assert list(dates(site)) == ["S1", "S2"]

    sell(site, f"S1,PUMP,{day(1)},40,Brewery,")
    more = site.file("more.csv", "item,kind,tier,capacity,unit_cost\nPUMP,production,own,20,10\n")
    assert moved(site.json("whatif", "--capacity", more)) == [("S1", "earlier", day(3), day(1))]


def test_a_backtest_leaves_the_present_order_book_out(sqlite_site):
    site = sqlite_site.stock_item(demand=[90] * 30)
    site.series("actuals", "PUMP", [80, 120, 90, 100, 70, 95])
    site.go_to(6)
    span = ("backtest", "--from", day(1), "--to", day(5), "--perfect-foresight")
    without = site.json(*span)
    sell(site, f"S1,PUMP,{day(3)},400,,", f"S2,PUMP,{day(7)},900,,")
    site.load("supply_orders", SUPPLY, f"P1,PUMP,{day(2)},300,,", f"P2,PUMP,{day(7)},300,,")
    assert site.json(*span) == without


def test_an_items_late_lines_are_one_exception_that_names_them(site):
    pump(site)
    sell(site, f"S1,PUMP,{day(0)},30,Brewery,", f"S2,PUMP,{day(1)},10,Dairy,", f"S3,PUMP,{day(9)},10,Dairy,")
    site.plan()
    message = (
        "S1 for Brewery will be 2 days late: 30 of PUMP, due on 4 January, ship on 6 January, since the item is at "
        "its capacity. Also late, by up to 2 days: S2 for Dairy."
    )
    (entry,) = of_kind(site, "shortage")
    assert (entry["message"], entry["quantity"], entry["cause"]) == (message, 40, "capacity")
    assert site.alerts("backlog") == [("PUMP", day(0), message)]
    status = site.json("status")
    assert (status["late"], status["notices"][0]["message"]) == (["PUMP"], message)


@pytest.mark.parametrize("plant", [pump, press])
def test_a_line_that_will_be_late_later_on_is_alerted_by_name(sqlite_site, plant):
    site = plant(sqlite_site)
    sell(site, f"S1,PUMP,{day(4)},70,Brewery,")
    site.plan()
    ((_, period, message),) = site.alerts("backlog_ahead")
    assert period == day(4) and message.startswith("S1 for Brewery will be 2 days late")
    assert [each["message"] for each in of_kind(site, "shortage")] == [message]


def test_overdue_supply_is_an_exception_until_its_date_is_moved(site):
    item(site, "HOSE", "purchase,vendor,,5", forecast=5, lead_time=2)
    site.load("supply_orders", SUPPLY, f"P1,HOSE,{day(-3)},200,Rubber Co,", f"P2,HOSE,{day(0)},9,,")
    site.plan()
    (entry,) = of_kind(site, "overdue_supply")
    assert entry["quantity"] == 200 and entry["message"].startswith("P1 from Rubber Co is 3 days overdue")
    assert site.json("status")["overdue_supply"] == ["HOSE"] and len(site.alerts("overdue_supply")) == 1
    site.load("supply_orders", SUPPLY, f"P1,HOSE,{day(1)},200,Rubber Co,")
    site.plan()
    assert of_kind(site, "overdue_supply") == site.json("status")["overdue_supply"] == []


@pytest.mark.parametrize("cure", ["key", "pipeline", "quantity"])
def test_an_order_without_its_key_is_flagged_as_counted_twice(site, cure):
    item(site, "HOSE", "purchase,vendor,,5", stock=210, forecast=70, lead_time=3)
    assert site.plan()["HOSE"]["quantity"] == 70
    site.go_to(1)
    site.load("supply_orders", SUPPLY, f"P1,HOSE,{day(4)},70,,")
    site.plan()
    (entry,) = of_kind(site, "counted_twice")
    assert f"{day(0)}/HOSE" in entry["action"] and "pipeline" in entry["action"]
    assert site.json("status")["counted_twice"] == ["HOSE"] and len(site.alerts("counted_twice")) == 1
    if cure == "pipeline":
        site.configure(pipeline="orders")
    else:
        site.load(
            "supply_orders", SUPPLY, f"P1,HOSE,{day(4)}," + ("55,," if cure == "quantity" else f"70,,{day(0)}/HOSE")
        )
    assert of_kind(site, "counted_twice") == []


def test_a_receipt_that_is_entered_after_its_date_points_to_supply_orders(site):
    item(site, "HOSE", "purchase,vendor,,5")
    site.series("receipts", "HOSE", [None, 40])
    site.go_to(3)
    site.series("inventory", "HOSE", [40], first=3)
    assert of_kind(site, "overdue_supply") == []
    site.series("receipts", "HOSE", [200], first=2)
    (entry,) = of_kind(site, "overdue_supply")
    assert entry["quantity"] == 200 and "supply_orders" in entry["action"]


def test_an_explanation_names_the_lines_as_they_stood(site):
    item(site.configure(consume_within="week"), "HOSE", "purchase,vendor,,5", forecast=10)
    sell(site, f"S1,HOSE,{day(0)},4,Brewery,", f"S2,HOSE,{day(1)},15,,")
    site.load("supply_orders", SUPPLY, f"P1,HOSE,{day(-1)},8,Rubber Co,")
    site.plan()
    sell(site, f"S1,HOSE,{day(2)},99,Dairy,")
    text = site.json("explain", "HOSE")["text"]
    assert (
        "Its demand includes S1 for Brewery (4, due on 4 January). Past its window, customers have ordered S2 (15, "
        in text
    )
    assert "It counts on P1 from Rubber Co (8, overdue since 3 January)." in text
    assert "have used up 5 of the forecast for 4 January" in text


def test_the_page_refuses_to_overwrite_a_line_or_to_enter_a_promise_that_has_lapsed(site):
    pump(site).plan()
    line = {"order": "S1", "item": "PUMP", "due": day(1), "quantity": "20"}
    with client_of(site) as client:
        assert submit(client, "/orders", line | {"promised": "1"}).status_code == 200
        lapsed = submit(client, "/orders", line | {"order": "S2", "promised": "1"})
        assert lapsed.status_code == 422 and "no longer holds" in lapsed.text and f"it for {day(3)}" in lapsed.text
        assert "already has 20" in submit(client, "/orders", line | {"quantity": "5"}).text
        for bad in ({"order": ""}, {"item": "PIMP"}, {"due": ""}, {"quantity": "x"}, {"priority": "-1"}):
            assert submit(client, "/orders", line | {"order": "S3"} | bad).status_code == 422, bad

        ((row,),) = site.sql("SELECT id FROM current_sales_orders")
        sell(site, f"S1,PUMP,{day(1)},15,,")
        assert "changed since you saw it" in submit(client, f"/orders/line?row={row}", {"cancel": "1"}).text
        assert client.get("/orders/line?row=999").status_code == 404
    assert [(each["order"], each["open"]) for each in site.json("orders")] == [("S1", 15)]
