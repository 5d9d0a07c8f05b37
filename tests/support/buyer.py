"""A small plant that buys, with invented figures."""

from tests.support.site import day

SUPPLY = "order,item,position,due,quantity,received,supplier,key"


def buying(site, item="BOLT", supplier="acme", demand=(100, 100, 106, *[100] * 25), stock=200, lead_time=2, price=5):
    """As it stands, the first decision is for 106: three days' demand less the stock."""
    site.costs(f"{item},purchase,{supplier},,{price}", f"{item},holding,store,,1")
    site.load("items", "item,lead_time,description", f"{item},{lead_time},A {item.lower()}")
    site.series("forecasts", item, demand)
    site.series("inventory", item, [stock])
    return site


def on_order(site, *lines, item="BOLT"):
    """Each line is an order's number, the offset at which it is due, and its quantity."""
    site.load("supply_orders", SUPPLY, *(f"{order},{item},,{day(due)},{units},,acme," for order, due, units in lines))


def stored(site):
    return site.sql(
        """SELECT "order", item, due, quantity, coalesce(received, 0), supplier, "key" FROM current_supply_orders
           ORDER BY 1, 2, "position" """
    )


def to_order(site):
    return [(line["item"], line["to_order"]) for total in site.json("desk")["to_order"] for line in total["lines"]]


def ahead(site, figure, item="BOLT", periods=6):
    return [row[figure] for row in site.json("ahead", item, "--periods", periods)["periods"]]
