"""A small plant with one of each trouble, worked out by hand."""

from tests.support.site import day

ODD = """<img src=x onerror=alert(1)> |Öl/3" & 'x' #?%"""


def works(site):
    """The press has 100 hours a day, and 360 are wanted of it by day 2, so A is 60 short.

    BIKE needs a BELL, of which there are 25 and more take three days: it is 5 short on day 2.
    """
    site.configure(look_ahead=14, group_window=21).go_to(-30)
    site.stock_item(demand=[80, 90, 150, *[100] * 17])
    site.series("actuals", "PUMP", [60, 60, 160] * 6, first=-18)
    site.series("forecasts", "PUMP", [60, 60, 160] * 6, first=-18)
    site.series("inventory", "PUMP", [0], first=-18)
    site.go_to(0)
    quoted = '"' + ODD.replace('"', '""') + '"'
    prices = {"A": (10, 30), "B": (10, 50), "BIKE": (100, 900), quoted: (1, 2)}
    site.costs(
        *(
            f"{item},{row}"
            for item, (own, lost) in prices.items()
            for row in (f"production,own,,{own}", f"shortage,lost,,{lost}", "holding,store,,1")
        ),
        "BELL,purchase,supplier,,2",
        "BELL,holding,store,,0.1",
    )
    site.lines("press,<i>day</i>,100,0")
    site.routes("A,press,1", "B,press,1")
    site.components("BIKE,BELL,1")
    site.load("items", "item,lead_time", "BELL,3")
    for item, demand in {"A": [40, 40, 160], "B": [40] * 3, "BIKE": [10] * 3, quoted: [5] * 3}.items():
        site.series("forecasts", item, demand + demand[:1] * 57)
        site.series("inventory", item, [0])
    site.series("inventory", "BELL", [25])
    site.plan()
    return site


def cell(page, row, item, offset):
    """Of the plan page."""
    return page.get_by_label(f"{row} of {item}, {day(offset)}")


def stored(site, kind, item="PUMP"):
    return dict(site.sql(f"SELECT period, quantity FROM current_{kind} WHERE item = '{item}'"))
