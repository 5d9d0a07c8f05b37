"""What a person has confirmed about a file is remembered, and odd figures are held against the plant."""

import pytest

from planner.services.inputs.ways_in.from_inbox import Inbox
from planner.services.links.pulling import pull
from tests.support.site import day, three_tiers

EXPORT = "Part,Date,Site,Plan ('000)\nPUMP,{0},A,1\nPUMP,{0},B,0.5\n"
FLAGS = ("--column", "quantity=Plan ('000)", "--scale", "quantity=1000", "--sum")


def forecasts(site):
    return site.sql("SELECT period, quantity FROM current_forecasts ORDER BY period")


def drop_in_inbox(site, name, content):
    (folder := site.folder / "inbox").mkdir(exist_ok=True)
    (folder / name).write_text(content)
    with site.plant() as plant:
        inbox = Inbox(plant, folder)
        inbox.sweep(0)
        inbox.sweep(60)


def test_a_confirmed_mapping_serves_the_inbox_until_it_is_forgotten(site):
    site.costs(*three_tiers("PUMP"))
    first = site.file("first.csv", EXPORT.format(day(0)))
    site.json("import", "forecasts", first, *FLAGS, "--dry-run")
    site.json("import", "forecasts", first, *FLAGS, "--no-remember")
    assert site.json("mappings") == []
    site.json("import", "forecasts", first, *FLAGS)
    drop_in_inbox(site, "forecasts.csv", EXPORT.format(day(1)))
    assert forecasts(site) == [(day(0), 1500), (day(1), 1500)]
    assert "no column for quantity" in site.refused("import", "actuals", first)
    assert "Remembered for this header" in site.run("import", "forecasts", first).out
    site.json("import", "forecasts", first, "--scale", "quantity=2000", "--no-remember")
    assert forecasts(site)[0] == (day(0), 3000)
    (mapping,) = site.json("mappings")
    assert site.json("mappings", "--forget", mapping["signature"]) == []
    assert "--column" in site.refused("import", "forecasts", first)
    assert "No mapping" in site.refused("mappings", "--forget", mapping["signature"])


def test_a_wide_table_is_known_again_when_its_dates_have_moved_on(sqlite_site):
    site = sqlite_site
    site.costs(*three_tiers("PUMP"))
    site.json("import", "forecasts", site.file("a.csv", f"Item,Late,{day(0)}\nPUMP,9,1"), "--ignore", "Late")
    site.json("import", "forecasts", site.file("b.csv", f"Item,Late,{day(1)},{day(2)}\nPUMP,9,2,3"))
    assert [quantity for _, quantity in forecasts(site)] == [1, 2, 3]


def test_a_factor_that_the_header_did_not_call_for_is_for_that_file_alone(sqlite_site):
    site = sqlite_site
    site.costs(*three_tiers("PUMP"))
    file = site.file("a.csv", f"Item,Date,Qty\nPUMP,{day(0)},2")
    site.json("import", "forecasts", file, "--scale", "quantity=12")
    assert forecasts(site) == [(day(0), 24)] and site.json("mappings") == []
    assert "no factor" in site.refused("import", "forecasts", file, "--scale", "quantity=1,000")


def test_figures_far_from_what_the_plant_knows_get_a_warning(site):
    site.stock_item()

    def warnings(*arguments, **options):
        report = site.series(*arguments, **options)
        site.json("undo")
        return " ".join(report["warnings"])

    assert "'PUMP' has 10,000 for 2027-01-12" in warnings("forecasts", "PUMP", [10_000], first=8)
    assert "far above" in warnings("actuals", "PUMP", [10_000], first=-3)
    assert "far above" in warnings("inventory", "PUMP", [25_000])
    assert "far below" in warnings("forecasts", "PUMP", [1, 2, 1])
    assert "years from today" in warnings("forecasts", "PUMP", [100], first=3650)
    assert "years from today" in warnings("actuals", "PUMP", [100], first=-3650)
    assert warnings("forecasts", "PUMP", [900, 0, 3], first=300) == warnings("inventory", "PUMP", [3000]) == ""
    assert warnings("actuals", "PUMP", [100] * 1500, first=-1500) == ""
    (warning,) = site.costs(*(row.replace("store,,2", "store,,200") for row in three_tiers("PUMP")))["warnings"]
    assert "from 2 to 200" in warning
    drop_in_inbox(site, "forecasts.csv", f"item,period,quantity\nPUMP,{day(9)},99000\n")
    assert "far above" in site.alerts("inbox")[0][2]


def test_a_choice_among_labels_is_remembered_for_those_labels_only(sqlite_site):
    site, export = sqlite_site, ",Forecast,Budget\nItem,{0},{0}\nPUMP,{1},90\n"
    site.costs(*three_tiers("PUMP"))
    drop_in_inbox(site, "forecasts-0.csv", export.format(day(0), 1))
    assert "takes no flags" in (site.folder / "inbox/failed/forecasts-0.csv.errors.txt").read_text()
    site.json("import", "forecasts", site.file("a.csv", export.format(day(0), 1)), "--ignore", "Budget")
    drop_in_inbox(site, "forecasts-1.csv", export.format(day(1), 2))
    drop_in_inbox(site, "forecasts-2.csv", f"Item,{day(2)}\nPUMP,3\n")
    assert [quantity for _, quantity in forecasts(site)] == [1, 2, 3]


@pytest.mark.slow
def test_a_source_is_told_its_own_cures_and_of_an_order_that_falls_overdue(sqlite_site):
    site = sqlite_site
    site.stock_item()
    (site.folder / "erp.db").touch()
    query = f"SELECT 'PUMP' AS item, '{day(0)}' AS period, 5 AS quantity UNION SELECT 'NEW', '{day(0)}', 1"
    source = {"kind": "orders", "url": "sqlite:///erp.db", "query": query}

    def pulled(days, **keys):
        site.configure(sources=[source | keys])
        site.go_to(days)
        with site.plant() as plant:
            return pull(plant, plant.settings.sources)[0].as_json()

    assert "use skip_unknown = true." in pulled(0)["error"]
    assert pulled(0, skip_unknown=True)["warnings"] == []
    for _ in range(2):
        assert "past due" in pulled(1, skip_unknown=True)["warnings"][0]
    assert site.sql("SELECT count(*) FROM alerts WHERE message LIKE '%past due%'") == [(1,)]


def test_a_factor_that_a_title_called_for_needs_that_title_again(sqlite_site):
    site = sqlite_site
    site.costs(*three_tiers("PUMP"))

    def titled(title, offset):
        return site.file("plan.csv", f"{title}\nPart,Date,Qty\nPUMP,{day(offset)},2\n")

    site.json("import", "forecasts", titled("Sales plan in thousands", 0), "--scale", "quantity=1000")
    site.json("import", "forecasts", titled("January, in thousands", 1))
    assert "This one does not" in site.refused("import", "forecasts", titled("Sales plan in units", 2))
    assert "counts 1,000,000" in site.refused("import", "forecasts", titled("Sales plan in millions", 2))
    site.json("import", "forecasts", titled("Sales plan in units", 2), "--scale", "quantity=1")
    assert [quantity for _, quantity in forecasts(site)] == [2000, 2000, 2]
    assert site.json("mappings")[0]["flags"] == "--scale 'quantity=1000'"


def test_sales_so_far_get_a_warning_and_do_not_lower_the_plan(sqlite_site):
    site = sqlite_site.configure(period="month")
    site.costs(*three_tiers("PUMP"))
    site.load("forecasts", "item,period,quantity", *(f"PUMP,2027-{n:02},100" for n in range(1, 13)))
    site.load("inventory", "item,period,quantity", "PUMP,2027-01,0")
    for sold, demand in ((30, 100), (130, 130)):
        (warning,) = site.load("actuals", "item,period,quantity", f"PUMP,2027-01,{sold}")["warnings"]
        assert "which has not ended" in warning
        rows = site.json("ahead", "PUMP", "--periods", 2)["periods"]
        assert (rows[0]["demand"], rows[1]["quantity"]) == (demand, 100)


def test_a_price_list_changes_prices_and_nothing_else(site):
    def costs():
        site.json("export", "costs", file := site.folder / "out.csv")
        return [",".join(row.split(",")[:5]) for row in file.read_text().splitlines()[1:] if "holding" not in row]

    site.load("costs", "item,unit_cost,capacity,overtime,shortage_cost", "DESK,20,45,10,80", "SEAT,10,54,,")
    site.json("export", "costs", file := site.folder / "all.csv")
    site.json(
        "import", "costs", site.file("more.csv", file.read_text() + f"SEAT,production,regular,0,,,{day(5)},{day(6)},")
    )
    report = site.load("costs", "Part No,Std cost", "DESK,24", "SEAT,12", "LAMP,5")
    assert report["warnings"] == [] and "For the 2 item(s) that had costs" in report["tables"][0]["notes"][-1]
    assert costs() == [
        *("DESK,production,regular,45,24", "DESK,production,overtime,10,30", "DESK,shortage,shortage,,80"),
        *("LAMP,production,regular,,5", "LAMP,shortage,default,,"),
        *("SEAT,production,regular,54,12", "SEAT,shortage,default,,", "SEAT,production,regular,0,"),
    ]
    site.load("costs", "item,unit_cost,capacity", "DESK,24,")
    assert costs()[0] == "DESK,production,regular,,24"
    site.costs(*three_tiers("PUMP"))
    assert "lose a tier" in site.load("costs", "Part No,Std cost", "PUMP,11")["warnings"][0]


def test_a_suppliers_price_list_leaves_a_bought_part_bought(sqlite_site):
    site = sqlite_site
    site.load("costs", "item,buy_price", "LEG,2")
    for header, row, price in (
        ("Purchase Price,Price Unit", "220,100", "2.2"),
        ("Vendor,Unit Price", "Mill,1.9", "1.9"),
    ):
        site.load("costs", f"Item,{header}", f"LEG,{row}")
        site.json("export", "costs", file := site.folder / "out.csv")
        assert f"LEG,purchase,bought,,{price}," in file.read_text() and "production" not in file.read_text()
