"""An invented weekly plant: a frame is cut, and two products that use it are assembled. Both lines can be full."""

from tests.support.site import day

WEEKS = 6


def week(offset):
    return day(7 * offset)


def weekly(site, kind, item, quantities, first=0):
    rows = [f"{item},{week(first + n)},{each}" for n, each in enumerate(quantities)]
    return site.load(kind, "item,period,quantity", *rows)


def set_hours(site, hours, more=()):
    """`more` has a line, a week and the hours that are added then."""
    dated = [f"{line},day,{hours[line] + extra},,{week(n)},{week(n)}" for line, n, extra in more]
    site.lines(*(f"{line},day,{usual},0" for line, usual in hours.items()), *dated)


def two_lines(site, hours, safety_stock=10):
    site.configure(period="week", look_ahead=WEEKS, group_window=WEEKS, group_gap=0, group_seconds=600)
    site.costs(
        *("BIKE,production,own,,60", "BIKE,holding,store,,1", "BIKE,shortage,lost,,300"),
        *("CART,production,own,,40", "CART,holding,store,,1", "CART,shortage,lost,,200"),
        *("RACK,production,own,,10", "RACK,holding,store,,0.5", "RACK,shortage,lost,,90"),
        *("FRAME,production,own,,20", "FRAME,holding,store,,0.5"),
        *("TUBE,purchase,shop,,2", "TUBE,holding,store,,0.1"),
    )
    set_hours(site, hours)
    site.components("BIKE,FRAME,1", "FRAME,TUBE,2")
    site.routes("FRAME,saw,1", "RACK,saw,1", "BIKE,bench,1", "CART,bench,1")
    site.load("items", "item,safety_stock", *(f"{code},{safety_stock}" for code in ("BIKE", "CART", "FRAME")))
    for code, demand in (("BIKE", [30, 30, 45, 45, 30]), ("CART", [20] * 5), ("RACK", [15] * 5)):
        weekly(site, "forecasts", code, demand + demand[-1:] * 10)
    site.load(
        "inventory",
        "item,period,quantity",
        *(f"{code},{week(0)},5" for code in ("BIKE", "CART", "RACK", "FRAME", "TUBE")),
    )
    return site
