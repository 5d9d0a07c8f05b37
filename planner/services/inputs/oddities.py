"""New figures held against what the plant already knows. A slip of units or of years shows only there."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise
from operator import itemgetter
from statistics import median
from typing import Any

from planner.model.costs import CostError
from planner.plant.costs.rules import parse_rules
from planner.plant.kinds import KINDS
from planner.plant.tables import SeriesTable, Table
from planner.services.inputs.against_sales import about_unlike_sales
from planner.services.runtime.open_plant import Plant
from planner.store import import_log, items, series
from planner.store.transaction import Transaction

# Half of a hundredfold slip, so that one is caught in a slack period too.
_FAR_OFF = 50
_YEARS_APART = 2
_FEWEST_FOR_A_LEVEL = 3
_CURE = "Check them, and use `planner undo` if they are wrong."
_Rows = Sequence[Sequence[Any]]


def of_figures(plant: Plant, tx: Transaction, table: SeriesTable, fresh: _Rows, tables: Sequence[Table]) -> list[str]:
    """Given the rows that are new or changed, by item, and all the tables of the import."""
    if not fresh:
        return []
    warnings = list(_off_the_level(tx, table.kind, fresh))
    if table.kind == "forecasts" and not warnings:
        warnings += about_unlike_sales(plant, tx, table, tables)
    return [*warnings, *_far_dates(plant, tx, table, fresh)]


def _off_the_level(tx: Transaction, kind: str, fresh: _Rows) -> Iterator[str]:
    codes = list(dict.fromkeys(row[0] for row in fresh))
    own = series.usual_levels(tx, kind, codes)
    demand: dict[str, float] = {}
    for other in (each for each in ("forecasts", "actuals") if each != kind):
        wanted = [code for code in codes if code not in own or not KINDS[kind].is_demand]
        demand |= series.usual_levels(tx, other, wanted)
    high, low = [], []
    for code, group in groupby(fresh, itemgetter(0)):
        if not (rows := [row for row in group if row[2] > 0]):
            continue
        middle, top = median(row[2] for row in rows), max(rows, key=itemgetter(2))
        if KINDS[kind].is_demand:
            usual = own.get(code) or demand.get(code) or (middle if len(rows) >= _FEWEST_FOR_A_LEVEL else 0)
            if len(rows) >= _FEWEST_FOR_A_LEVEL and top[2] * _FAR_OFF <= usual:
                low.append((top, usual))
        else:
            # A stock or a delivery may well last for many periods.
            usual = max(own[code], demand.get(code, 0)) if code in own else 10 * demand.get(code, 0)
        if usual and top[2] >= _FAR_OFF * usual:
            high.append((top, own.get(code) or demand.get(code) or usual))
    for found, how in ((high, "far above"), (low, "far below")):
        if found:
            (code, period, quantity, *_), usual = found[0]
            yield (
                f"{len(found):,} item(s) have {kind} {how} their usual level: {code!r} has {quantity:,} for {period}, "
                f"where about {usual:,.0f} is usual. They may be in another unit, or money. {_CURE}"
            )


def _far_dates(plant: Plant, tx: Transaction, table: SeriesTable, fresh: _Rows) -> Iterator[str]:
    calendar, gap = plant.calendar, _YEARS_APART * plant.calendar.per_year
    given = sorted(map(calendar.index, {row[1] for row in table.rows}))
    runs = [[given[0]]]
    for before, period in pairwise(given):
        if period - before > gap:
            runs.append([])
        runs[-1].append(period)
    today, spans = plant.period(), []
    if not (far := [run for run in runs if not run[0] - gap <= today <= run[-1] + gap]):
        return
    codes = list(dict.fromkeys(row[0] for row in fresh))[:100]
    for kind in dict.fromkeys((table.kind, "forecasts", "actuals")):
        for edges in series.extent(tx, kind, codes).values():
            with suppress(ValueError):
                spans.append([calendar.index(label) for label in edges])
    # With nothing to go by, most of the file is taken to be right: it may be an old history.
    if not spans and len(far) == len(runs) and (main := max(runs, key=len))[0] < today:
        far.remove(main)
    far = [run for run in far if not any(run[0] - gap <= last and first <= run[-1] + gap for first, last in spans)]
    labels = {calendar.label(period) for run in far for period in run}
    if rows := [row for row in fresh if row[1] in labels]:
        yield (
            f"{len(rows):,} figure(s) are dated years from today and from all the others, such as that of "
            f"{rows[0][0]!r} for {rows[0][1]}. {_CURE}"
        )


def about_dropped_stock(plant: Plant, tx: Transaction, table: Table, source: str) -> Iterator[str]:
    """Many systems list no row for a stock of 0. One that lists only its latest counts lacks most items each time."""
    if table.kind != "inventory":
        return
    counts = series.last_counts(tx, list(items.active_descriptions(tx)), plant.calendar, plant.period() + 1)
    listed, rows = {row[0] for row in table.rows}, {code: count for code, count in counts.items() if count}
    own = import_log.rows_from(tx, "inventory", [count.row for count in rows.values()], source)
    before = {code: count.quantity for code, count in rows.items() if count.row in own}
    gone = sorted(code for code, quantity in before.items() if quantity > 0 and code not in listed)
    if gone and 2 * len(gone) <= len(before):
        yield (
            f"{len(gone):,} item(s) are no longer listed, so their stock is projected from their last count, such as "
            f"{gone[0]!r} from {before[gone[0]]:,}. If they have none, make the query give 0 for them."
        )


def of_costs(tx: Transaction, costs: _Rows) -> Iterator[str]:
    """Given the items whose costs change, each with its new rules."""
    current = {item.code: item.costs for item in items.current_items(tx, [code for code, _ in costs])}
    odd = []
    for code, text in (row for row in costs if row[0] in current):
        before, after = _prices(current[code]), _prices(text)
        pairs = [(tier, before[tier], price) for tier, price in after.items() if tier in before]
        odd += [(code, *each) for each in pairs if max(each[1:]) >= _FAR_OFF * min(each[1:])][:1]
    if odd:
        code, tier, old, new = odd[0]
        yield (
            f"{len(odd):,} item(s) have a cost far from what it was: the tier {tier!r} of {code!r} goes from "
            f"{old:,g} to {new:,g}. They may be in another unit. {_CURE}"
        )


def _prices(text: str) -> dict[str, float]:
    with suppress(CostError):
        return {
            rule.tier: price
            for rule in parse_rules(text)
            if not rule.dated and (price := float(rule.unit_cost or 0)) > 0
        }
    return {}
