"""`planner whatif`: the plan with other inputs, beside the plan as it is."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import MOST_LISTED, first_ten, print_json, say, show_table
from planner.cli.options import Config, DateOrder, DecimalMark, Encoding, Items, Json, Period, conventions
from planner.cli.session import open_plant

if TYPE_CHECKING:
    from planner.services.studies.comparisons import GroupComparison, ItemComparison


def whatif(
    forecasts: Annotated[Path | None, typer.Option(metavar="FILE", help="Forecasts to use instead.")] = None,
    costs: Annotated[Path | None, typer.Option(metavar="FILE", help="Costs that replace the items' own.")] = None,
    capacity: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Cost rows to lay on top of the items' own.")
    ] = None,
    lines: Annotated[Path | None, typer.Option(metavar="FILE", help="Rows that replace the lines' own.")] = None,
    routes: Annotated[Path | None, typer.Option(metavar="FILE", help="Routes that replace the items' own.")] = None,
    hours: Annotated[Path | None, typer.Option(metavar="FILE", help="Rows to lay on top of the lines' own.")] = None,
    components: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Components that replace the items' own.")
    ] = None,
    changeovers: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Changeovers that replace the lines' own.")
    ] = None,
    suppliers: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Suppliers to add, or terms that replace their own.")
    ] = None,
    rules: Annotated[
        Path | None, typer.Option("--items", metavar="FILE", help="Other lot rules, lead times or safety stock.")
    ] = None,
    orders: Annotated[
        Path | None, typer.Option("--orders", "--sales-orders", metavar="FILE", help="Sales lines to add or change.")
    ] = None,
    period: Period = None,
    items: Items = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
    encoding: Encoding = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Plan with changed inputs, and value capacity. Commits nothing."""
    from planner.files.options import ReadOptions
    from planner.services.studies.scenarios import read_scenario
    from planner.services.studies.whatif import what_if

    options = ReadOptions(conventions(date_order, decimal_mark, encoding))
    with open_plant(config) as plant:
        files = {
            "forecasts": forecasts,
            "costs": costs,
            "items": rules,
            "lines": lines,
            "components": components,
            "routes": routes,
            "changeovers": changeovers,
            "suppliers": suppliers,
            "capacity": capacity,
            "hours": hours,
            "sales_orders": orders,
        }
        scenario = read_scenario(plant, files, options)
        comparisons = what_if(plant, plant.period(period), items, scenario)
    if json:
        print_json(comparisons)
    else:
        _show_comparisons(comparisons)


def _show_comparisons(comparisons: "list[ItemComparison]") -> None:
    # Every member repeats its group's comparison.
    groups = {}
    for comparison in comparisons:
        if group := comparison["group"]:
            groups[group["items"][0]] = group
    for group in list(groups.values())[:MOST_LISTED]:
        _show_group(group)
    for comparison in comparisons[:MOST_LISTED]:
        _show_item(comparison)
    _show_orders(comparisons)
    rest = ", of which --json shows the rest" if len(comparisons) > MOST_LISTED else ""
    say(f"{len(comparisons):,} item(s){rest}. Nothing was committed.")


def _show_orders(comparisons: "list[ItemComparison]") -> None:
    """Show the sales lines that are new or move, with those that become later first."""
    moved = [(comparison["item"], order) for comparison in comparisons for order in comparison["orders"]]
    if not moved:
        return
    moved.sort(key=lambda pair: pair[1]["change"] != "later")
    changes = Counter(order["change"] for _, order in moved)
    say(f"{changes['later']:,} order line(s) would ship later, and {changes['earlier']:,} earlier.")
    rows = []
    for item, order in moved[:MOST_LISTED]:
        number = "/".join(filter(None, (order["order"], order["position"])))
        dates = order["due"], order["before"], order["after"]
        rows.append((number, item, order["customer"], *dates, order["change"], order["late"]))
    show_table(("Order", "Item", "Customer", "Due", "Ships now", "Would ship", "Change", "Late"), rows)
    say(f"and {len(moved) - len(rows):,} more, which --json shows.\n" if len(moved) > len(rows) else "")


def _change(before: Mapping[str, object], after: Mapping[str, object], key: str, form: str = ",") -> str:
    """One figure as "old → new", or just once if it is the same."""
    old = "-" if before.get(key) is None else format(before[key], form)
    new = "-" if after.get(key) is None else format(after[key], form)
    return new if old == new else f"{old} → {new}"


def _show_group(group: "GroupComparison") -> None:
    before = group["before"]
    after = group["after"]
    old_name = ", ".join(before["groups"]) or "no group"
    new_name = ", ".join(after["groups"]) or "no group"
    name = new_name if old_name == new_name else f"{old_name} → {new_name}"
    money = partial(_change, before, after, form=",.2f")
    by_search = group["search_saving"]
    saving = None if group["saving"] is None else round(group["saving"] - by_search, 2)
    say(f"Group {name}: {_verdict(saving)}.")
    if by_search and saving is not None:
        say(f"That leaves out {by_search:,.2f} which the new search saved, and which needs no change.")
    for caveat in group["caveats"]:
        say(caveat)
    say(f"Discounted cost {money('cost')}: items {money('items_cost')}, hours {money('hours_cost')}.")
    say(f"Plain cost {money('plain_cost')}.")
    if before["ending_stock"] != after["ending_stock"]:
        say(f"Ending stock {_change(before, after, 'ending_stock')}: its worth to later periods is not counted.")
    if blocked := sorted({*before["blocked"], *after["blocked"]}):
        say(f"Left out of the cost while blocked: {first_ten(blocked)}.")
    _show_lines(group)
    say("")


def _verdict(saving: float | None) -> str:
    if saving is None:
        return "the costs cannot be compared"
    if saving > 0:
        return f"the change saves {saving:,.2f} over the look-ahead"
    if saving < 0:
        return f"the change costs {-saving:,.2f} more over the look-ahead"
    return "the same cost over the look-ahead"


def _show_lines(group: "GroupComparison") -> None:
    """Show the periods in which a line's load changes, or one more hour is worth something."""
    old_rows = {(row["line"], row["period"]): row for row in group["before"]["lines"]}
    new_rows = {(row["line"], row["period"]): row for row in group["after"]["lines"]}
    rows = []
    for line, period in sorted(old_rows.keys() | new_rows.keys()):
        before: Mapping[str, object] = old_rows.get((line, period)) or {}
        after: Mapping[str, object] = new_rows.get((line, period)) or {}
        if before != after or after["hour_value"]:
            changes = [_change(before, after, key, ",.2f") for key in ("hours", "available", "hour_value")]
            rows.append((line, period, *changes))
    if rows:
        show_table(("Line", "Period", "Hours", "Available", "An hour is worth"), rows)


def _show_item(comparison: "ItemComparison") -> None:
    change = partial(_change, comparison["before"], comparison["after"])
    say(f"{comparison['item']}: make {change('quantity')} in {comparison['period']}.")
    if reason := comparison["after"]["reason"]:
        say(f"  Blocked. {reason}", "")
        return
    span = "Over the look-ahead, without hours" if comparison["group"] else "Over the look-ahead"
    costs = f"discounted cost {change('cost')}, plain cost {change('plain_cost')}"
    say(f"{span}: {costs}, ending stock {change('ending_stock')}.")
    rows = []
    for period in comparison["differences"]:
        changes = [_change(period["before"], period["after"], key) for key in ("demand", "quantity", "unmet", "stock")]
        rows.append((period["period"], *changes))
    if rows:
        show_table(("Period", "Demand", "Make", "Unmet", "Stock"), rows)
    _show_capacity_savings(comparison)
    say("")


def _show_capacity_savings(comparison: "ItemComparison") -> None:
    by_period: dict[str, dict[str, float]] = {}
    for row in comparison["capacity_savings"]:
        by_period.setdefault(row["period"], {})[row["tier"]] = row["saving"]
    if comparison["capacity_is_valued"]:
        say("One more unit of capacity would save" + (":" if by_period else " nothing."))
    if by_period:
        tiers = list(dict.fromkeys(row["tier"] for row in comparison["capacity_savings"]))
        show_table(("Period", *tiers), [(period, *map(by_tier.get, tiers)) for period, by_tier in by_period.items()])
