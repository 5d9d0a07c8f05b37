"""Commands that ask what would have happened, or would."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from planner.cli.common import Config, From, Items, Json, Period, To, open_plant, print_json, progress
from planner.cli.inputs import DateOrder, DecimalMark, Encoding, conventions
from planner.plant.errors import InputError

commands = typer.Typer()


@commands.command()
def backtest(
    first: From = None,
    last: To = None,
    items: Items = None,
    perfect_foresight: Annotated[
        bool, typer.Option("--perfect-foresight", help="Let every policy see the demand that came.")
    ] = False,
    windows: Annotated[str, typer.Option(metavar="N,N", help="Fixed windows to compare.")] = "2,3,6,12",
    unmet_price: Annotated[str, typer.Option(metavar="PRICE", help="The least that an unmet unit costs.")] = "0",
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a report with charts.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Compare this policy with others over the past."""
    from planner.cli.display import say, show_table
    from planner.services.studies.backtest import backtest as run_backtest

    lengths = windows.replace(",", " ").split()
    if len(lengths) > 50 or not all(each.isdecimal() and len(each) < 5 and int(each) for each in lengths):
        raise InputError("--windows takes up to 50 lengths of 1 or more, as in --windows 2,3,6,12.")
    with open_plant(config) as plant, progress("Backtesting items") as advance:
        result = run_backtest(
            plant, first, last, items, perfect_foresight, list(map(int, lengths)), unmet_price, advance
        )
    if html:
        from planner.files.output.backtest_report import backtest_report
        from planner.files.output.spreadsheets import replacing
        from planner.services.audit.bundle import spare_archive

        spare_archive(html)
        with replacing(html) as file:
            file.write(backtest_report(result).encode())
    if json:
        print_json(result)
        return
    knowing = "perfect foresight" if perfect_foresight else "forecasts as known at the time"
    say(f"{result['items']:,} item(s), {result['from']} to {result['to']}, with {knowing}. Costs are discounted.", "")
    policies = result["policies"]
    keys = ("cost", "ending_stock_value", "mean_stock", "unmet")
    rows = [(p["policy"], p["total"], p["saving"] and p["saving"] * 100, *map(p.get, keys)) for p in policies]
    show_table(("Policy", "Total", "Saving %", "Cost", "Stock left, worth", "Mean stock", "Unmet"), rows)
    say("")
    rows = [
        (p["policy"], p["saved"], *(p[key] and p[key] * 100 for key in ("service_level", "fill_rate")))
        for p in policies
    ]
    show_table(("Against lot for lot", "Saved", "Periods served in full %", "Demand met on time %"), rows)
    tiers = list(dict.fromkeys(tier for policy in policies for tier in policy["tiers"]))
    say("")
    rows = [
        (p["policy"], *(p["tiers"].get(tier, 0.0) for tier in tiers), p["holding"], p["unmet_cost"]) for p in policies
    ]
    show_table(("Cost by tier", *tiers, "holding", "unmet"), rows)
    if shifts := dict.fromkeys((line, tier) for p in policies for line, own in p["lines"].items() for tier in own):
        say("")
        rows = [(p["policy"], *(p["lines"][line].get(tier, 0.0) for line, tier in shifts)) for p in policies]
        show_table(("Cost of hours", *(f"{line}, {tier}" for line, tier in shifts)), rows)
    for group in result["groups"][:20]:
        say(
            "",
            f"The whole group {group['name']} was tested, as they share hours or parts: {_some(group['items'])}.",
        )
    if result["estimated"]:
        say("", f"{result['estimated']:,} decision(s) had only forecasts from history, each made from earlier actuals.")
    if result["safety_factor"]:
        say(
            "", f"MRP's safety stock is {result['safety_factor']:g} times each forecast's error: the best in hindsight."
        )
    if result["started_empty"]:
        say("", f"{result['started_empty']:,} item(s) had no count by then, and start with no stock.")
    if result["not_ended"]:
        say(
            "",
            f"{result['not_ended']:,} period(s) have not ended: for them this is a trial on forecasts, not a test.",
        )
    if result["forecasts_as_actuals"]:
        say("", f"{result['forecasts_as_actuals']:,} period(s) had no actual, so the last forecast stood in.")
    if blocked := policies[0]["blocked"]:
        say("", f"{blocked:,} decision(s) had no forecast at the time, and made nothing.")
    for each in result["skipped"][:20]:
        say(f"Left out {each['item']}: {each['reason']}")


@commands.command()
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
    rules: Annotated[
        Path | None, typer.Option("--items", metavar="FILE", help="Other lot rules, lead times or safety stock.")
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
        }
        scenario = read_scenario(plant, files | {"capacity": capacity, "hours": hours}, options)
        results = what_if(plant, plant.period(period), items, scenario)
    if json:
        print_json(results)
    else:
        _show_whatif(results)


def _some(codes: list[str], most: int = 10) -> str:
    return ", ".join(codes[:most]) + f" and {len(codes) - most:,} more" * (len(codes) > most)


def _change(before: Mapping[str, Any], after: Mapping[str, Any], key: str, form: str = ",") -> str:
    old, new = ("-" if side.get(key) is None else format(side[key], form) for side in (before, after))
    return new if old == new else f"{old} → {new}"


def _show_group(group: dict[str, Any]) -> None:
    from planner.cli.display import say, show_table

    sides, saving = (group["before"], group["after"]), group["saving"]
    name = " → ".join(dict.fromkeys(", ".join(side["groups"]) or "no group" for side in sides))
    if saving is None:
        verdict = "the costs cannot be compared"
    else:
        verdict = f"{'saves' if saving > 0 else 'costs'} {abs(saving):,.2f}{' more' * (saving < 0)}"
        verdict = f"the change {verdict} over the look-ahead" if saving else "the same cost over the look-ahead"
    whole, own, hours = (_change(*sides, key, ",.2f") for key in ("cost", "items_cost", "hours_cost"))
    say(f"Group {name}: {verdict}.", f"Discounted cost {whole}: items {own}, hours {hours}.")
    say(f"Plain cost {_change(*sides, 'plain_cost', ',.2f')}.")
    if len({side["ending_stock"] for side in sides}) > 1:
        say(f"Ending stock {_change(*sides, 'ending_stock')}: its worth to later periods is not counted.")
    if blocked := sorted({code for side in sides for code in side["blocked"]}):
        say(f"Left out of the cost while blocked: {_some(blocked)}.")
    old, new = ({(row["line"], row["period"]): row for row in side["lines"]} for side in sides)
    keys, rows = ("hours", "available", "hour_value"), []
    for place in sorted(old.keys() | new.keys()):
        before, after = old.get(place, {}), new.get(place, {})
        if before != after or after["hour_value"]:
            rows.append((*place, *(_change(before, after, key, ",.2f") for key in keys)))
    if rows:
        show_table(("Line", "Period", "Hours", "Available", "An hour is worth"), rows)
    say("")


def _show_whatif(results: Sequence[Mapping[str, Any]]) -> None:
    from planner.cli.display import say, show_table

    groups = {each["group"]["items"][0]: each["group"] for each in results if each["group"]}
    for group in list(groups.values())[:20]:
        _show_group(group)
    for each in results[:20]:
        sides = each["before"], each["after"]
        say(f"{each['item']}: make {_change(*sides, 'quantity')} in {each['period']}.")
        if each["after"]["reason"]:
            say(f"  Blocked. {each['after']['reason']}", "")
            continue
        span = "Over the look-ahead, without hours" if each["group"] else "Over the look-ahead"
        costs = f"discounted cost {_change(*sides, 'cost')}, plain cost {_change(*sides, 'plain_cost')}"
        say(f"{span}: {costs}, ending stock {_change(*sides, 'ending_stock')}.")
        if each["differences"]:
            keys = ("demand", "quantity", "unmet", "stock")
            rows = [
                (row["period"], *(_change(row["before"], row["after"], key) for key in keys))
                for row in each["differences"]
            ]
            show_table(("Period", "Demand", "Make", "Unmet", "Stock"), rows)
        savings: dict[str, dict[str, float]] = {}
        for row in each["capacity_savings"]:
            savings.setdefault(row["period"], {})[row["tier"]] = row["saving"]
        if each["capacity_is_valued"]:
            say("One more unit of capacity would save" + (":" if savings else " nothing."))
        if tiers := list(dict.fromkeys(row["tier"] for row in each["capacity_savings"])):
            show_table(("Period", *tiers), [(period, *map(own.get, tiers)) for period, own in savings.items()])
        say("")
    say(f"{len(results):,} item(s){', of which --json shows the rest' * (len(results) > 20)}. Nothing was committed.")
