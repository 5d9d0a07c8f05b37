"""`planner ahead`: one item's plan."""

from typing import TYPE_CHECKING

from planner.cli.display import Cell, print_json, say, show_table
from planner.cli.options import Config, Item, Json, Period, Periods
from planner.cli.session import finish, open_plant

if TYPE_CHECKING:
    from planner.plant.planning.item_plans import PeriodRow


def ahead(
    item: Item,
    period: Period = None,
    periods: Periods = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show an item's plan for the coming periods."""
    from planner.services.views.look_ahead import look_ahead

    with open_plant(config) as plant:
        (plan,) = look_ahead(plant, plant.period(period), [item], periods)
    if json:
        print_json({"item": item, "reason": plan.reason, "periods": plan.periods})
    elif plan.reason:
        say(f"{item} is blocked. {plan.reason}")
    else:
        _show_periods(plan.periods)
    finish(needs_a_person=bool(plan.reason))


def _show_periods(periods: "list[PeriodRow]") -> None:
    from planner.plant.decisions import tiers_text

    header = ["Period", "Demand", "Arriving", "Make", "Unmet", "Stock", "Status", "Tiers"]
    describes_demand = any(row["estimated"] or row["sd"] for row in periods)
    if describes_demand:
        header.append("Demand is")
    rows = []
    for row in periods:
        cells: list[Cell] = [row["period"], row["demand"], row["arriving"], row["quantity"], row["unmet"], row["stock"]]
        cells.append("firm" if row["firm"] else "fenced" if row["fenced"] else row["status"])
        cells.append(tiers_text(row["tiers"]))
        if describes_demand:
            cells.append(_about_demand(row))
        rows.append(cells)
    show_table(header, rows)


def _about_demand(row: "PeriodRow") -> str:
    if row["demand"] is None:
        return ""
    origin = "estimated" if row["estimated"] else "forecast"
    sd = row["sd"]
    if not sd:
        return origin
    return f"{origin} ± {sd:,.3g}" if sd < 100 else f"{origin} ± {sd:,.0f}"
