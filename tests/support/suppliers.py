"""Items that come from suppliers, for tests at the level of a plant. All the figures are invented."""

HEADER = "item,supplier,unit_cost,lead_time,min_lot,multiple,order_cost,capacity,from_quantity,from,to"


def row(supplier, unit_cost, item="BOLT", **terms):
    cells = {"item": item, "supplier": supplier, "unit_cost": unit_cost, **terms}
    cells |= {"from": cells.get("first", ""), "to": cells.get("last", "")}
    return ",".join(str(cells.get(column, "")) for column in HEADER.split(","))


def supply(site, *rows):
    return site.load("suppliers", HEADER, *rows)


def bought_item(site, *rows, demand=(10,) * 40, stock=0, holding=0.5, item="BOLT"):
    """An item whose costs are only holding, imported in the order that a planner would use."""
    site.costs(f"{item},holding,store,,{holding}")
    supply(site, *rows)
    site.series("forecasts", item, demand)
    site.series("inventory", item, [stock])
    return site


FAR_AND_NEAR = (row("far", 8, lead_time=4), row("near", 11, lead_time=1))
