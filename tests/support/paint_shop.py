"""Three paints on one mixer. A run of 20 takes 2 hours, and holding it for a day costs more than any changeover."""

from tests.support.site import day

CHANGEOVERS = "line,from_item,to_item,hours,cost"


def paint_shop(site):
    tiers = ("production,own,,10", "purchase,contract,,40", "holding,store,,5")
    site.costs(*(f"{code},{tier}" for code in ("WHITE", "CREAM", "BLACK") for tier in tiers))
    site.lines("mixer,regular,8,0", "filler,regular,8,0")
    site.routes("WHITE,mixer,0.1", "CREAM,mixer,0.1", "BLACK,mixer,0.1")
    site.load("items", "item,family", "WHITE,light", "CREAM,light", "BLACK,dark")
    return site


def sequenced_paint_shop(site, **demand):
    """The demand is by item, from the first day. There is none after it."""
    paint_shop(site).configure(group_window=4, look_ahead=4)
    site.load("changeovers", CHANGEOVERS, "mixer,dark,light,2,50", "mixer,light,dark,0.5,10", "mixer,*,*,0.25,5")
    by_item = {code: [*demand.get(code, ()), *[0] * 16] for code in ("WHITE", "CREAM", "BLACK")}
    rows = [f"{code},{day(n)},{units}" for code, by_day in by_item.items() for n, units in enumerate(by_day)]
    site.load("forecasts", "item,period,quantity", *rows)
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},0" for code in by_item))
    return site
