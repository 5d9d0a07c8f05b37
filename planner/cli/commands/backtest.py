"""`planner backtest`: what this policy and others would have cost."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import MOST_LISTED, Cell, first_ten, print_json, say, show_table
from planner.cli.options import Config, From, Items, Json, To
from planner.cli.progress import progress
from planner.cli.session import open_plant
from planner.plant.errors import InputError

if TYPE_CHECKING:
    from planner.services.studies.backtesting.report import BacktestReport, PolicyReport


def backtest(
    first: From = None,
    last: To = None,
    items: Items = None,
    perfect_foresight: Annotated[
        bool, typer.Option("--perfect-foresight", help="Let every policy see the demand that came.")
    ] = False,
    windows: Annotated[str, typer.Option(metavar="N,N", help="Periods of forecast to compare.")] = "2,3,6,12",
    unmet_price: Annotated[str, typer.Option(metavar="PRICE", help="The least that an unmet unit costs.")] = "0",
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a report with charts.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Compare this policy with others over the past."""
    from planner.services.studies.backtest import backtest as run_backtest

    lengths = _window_lengths(windows)
    with open_plant(config) as plant, progress("Backtesting items") as advance:
        report = run_backtest(plant, first, last, items, perfect_foresight, lengths, unmet_price, advance)
    if html:
        _write_html(html, report)
    if json:
        print_json(report)
        return
    knowing = "perfect foresight" if perfect_foresight else "forecasts as known at the time"
    say(f"{report['items']:,} item(s), {report['from']} to {report['to']}, with {knowing}. Costs are discounted.")
    _show_totals(report["policies"])
    _show_service(report["policies"])
    _show_costs_by_tier(report["policies"])
    _show_costs_of_hours(report["policies"])
    if report["about_enough"]:
        say("", report["about_enough"])
    for caveat in _caveats(report):
        say("", caveat)
    for skipped in report["skipped"][:MOST_LISTED]:
        say(f"Left out {skipped['item']}: {skipped['reason']}")


def _window_lengths(text: str) -> list[int]:
    words = text.replace(",", " ").split()
    if len(words) > 50 or not all(word.isdecimal() and len(word) < 5 and int(word) for word in words):
        raise InputError("--windows takes up to 50 lengths of 1 or more, as in --windows 2,3,6,12.")
    return [int(word) for word in words]


def _write_html(path: Path, report: "BacktestReport") -> None:
    from planner.files.output.backtest_report import backtest_report
    from planner.files.output.spreadsheets import replacing
    from planner.services.audit.bundle import spare_archive

    spare_archive(path)
    with replacing(path) as file:
        file.write(backtest_report(report).encode())


def _in_percent(share: float | None) -> float | None:
    return None if share is None else share * 100


def _show_totals(policies: "list[PolicyReport]") -> None:
    rows = [
        (
            policy["policy"],
            policy["total"],
            _in_percent(policy["saving"]),
            policy["cost"],
            policy["ending_stock_value"],
            policy["mean_stock"],
            policy["unmet"],
        )
        for policy in policies
    ]
    say("")
    show_table(("Policy", "Total", "Saving %", "Cost", "Stock left, worth", "Mean stock", "Unmet"), rows)


def _show_service(policies: "list[PolicyReport]") -> None:
    rows = [
        (policy["policy"], policy["saved"], _in_percent(policy["service_level"]), _in_percent(policy["fill_rate"]))
        for policy in policies
    ]
    say("")
    show_table(("Against lot for lot", "Saved", "Periods served in full %", "Demand met on time %"), rows)


def _show_costs_by_tier(policies: "list[PolicyReport]") -> None:
    tiers = list(dict.fromkeys(tier for policy in policies for tier in policy["tiers"]))
    rows: list[list[Cell]] = []
    for policy in policies:
        costs = [policy["tiers"].get(tier, 0.0) for tier in tiers]
        rows.append([policy["policy"], *costs, policy["holding"], policy["unmet_cost"]])
    say("")
    show_table(("Cost by tier", *tiers, "holding", "unmet"), rows)


def _show_costs_of_hours(policies: "list[PolicyReport]") -> None:
    titles = {}
    for policy in policies:
        for line, by_tier in policy["lines"].items():
            titles.update({(line, tier): f"{line}, {tier}" for tier in by_tier})
    if not titles:
        return
    rows: list[list[Cell]] = []
    for policy in policies:
        costs = [policy["lines"][line].get(tier, 0.0) for line, tier in titles]
        rows.append([policy["policy"], *costs])
    say("")
    show_table(("Cost of hours", *titles.values()), rows)


def _caveats(report: "BacktestReport") -> Iterator[str]:
    for group in report["groups"][:MOST_LISTED]:
        yield f"The whole group {group['name']} was tested, as they share hours or parts: {first_ten(group['items'])}."
    if count := report["estimated"]:
        yield f"{count:,} decision(s) had only forecasts from history, each made from earlier actuals."
    if factor := report["safety_factor"]:
        yield f"MRP's safety stock is {factor:g} times each forecast's error: the best in hindsight."
    yield from filter(None, (report["about_cut_short"], report["about_opening_stock"]))
    if count := report["not_ended"]:
        yield f"{count:,} period(s) have not ended: for them this is a trial on forecasts, not a test."
    if count := report["forecasts_as_actuals"]:
        yield f"{count:,} period(s) had no actual, so the last forecast stood in."
    if count := report["policies"][0]["blocked"]:
        yield f"{count:,} decision(s) had no forecast at the time, and made nothing."
