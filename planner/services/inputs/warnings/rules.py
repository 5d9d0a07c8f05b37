"""Warnings about the tables that hold rules and not figures by period: costs, lines and the calendar."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta

from planner.files.sheets import listed
from planner.model.costs import CostError
from planner.plant.costs.plain import listable
from planner.plant.costs.rules import DEFAULT_SHORTAGE, parse_rules
from planner.plant.costs.terms import prices_unmet_demand
from planner.plant.estimates.event_rows import EventRow
from planner.plant.kinds import KINDS
from planner.plant.offers import SupplierRule
from planner.plant.owned import empties
from planner.plant.periods import Calendar
from planner.plant.tables import Cells, Closure, CostRule, CostTable, LineRule, OwnedTable, SeriesTable
from planner.services.inputs.warnings import CHECK_OR_UNDO, SUSPECT_RATIO
from planner.services.runtime.open_plant import Plant
from planner.store import items, lines, owned
from planner.store.transaction import Transaction

_USE_THE_CALENDAR = "Closures belong in the table calendar, which"
_CALENDAR_OUTLASTS = f"{_USE_THE_CALENDAR} outlasts any change of costs."


def about_costs(plant: Plant, tx: Transaction, table: CostTable, new_costs: Mapping[str, str]) -> list[str]:
    """Warn of a table of costs, before it is stored. `new_costs` has the rules of each item whose costs change."""
    warnings = [
        *_about_rules_for_part_periods([rule for _, rule in table.rows], plant.calendar),
        *_about_lost_tiers(tx, table, plant.calendar),
        *table.warnings,
    ]
    old_costs = {item.code: item.costs for item in items.current_items(tx, list(new_costs))}
    changes = {
        code: (_rules_in(old_costs[code]), _rules_in(text)) for code, text in new_costs.items() if code in old_costs
    }
    if losing := [code for code, (old, new) in changes.items() if _dated_rows(old) - _dated_rows(new)]:
        loss = _loss_of_dated_rows("item", losing)
        table.notes.append(loss)
        warnings.append(f"{loss} {_CALENDAR_OUTLASTS}")
    return [*warnings, *_about_price_jumps(changes)]


def about_owned_rows(plant: Plant, tx: Transaction, table: OwnedTable) -> list[str]:
    """Warn of a table of lines, routes, components or closures, before it is stored."""
    warnings: list[str] = []
    if table.kind == "lines":
        warnings += _about_rules_for_part_periods(list(map(LineRule.of, table.rows)), plant.calendar)
        warnings += _about_lost_line_dates(tx, table)
    elif table.kind == "suppliers":
        warnings += _about_breaks_alone(table)
    elif table.kind == "calendar":
        warnings += _about_closures(plant, tx, list(map(Closure.of, table.rows)))
    elif table.kind == "events":
        warnings += _about_large_uplifts(list(map(EventRow.of, table.rows)))
    return warnings + table.warnings


def _about_large_uplifts(rows: list[EventRow]) -> Iterator[str]:
    """A percentage is easily written without its sign."""
    if large := [row for row in rows if float(row.uplift or 0) >= 10]:
        row = large[0]
        yield (
            f"{len(large):,} promotion(s) add ten times the usual demand or more: that of {row.item!r} from "
            f"{row.first} has an uplift of {row.uplift}. If that is a percentage, import it again as {row.uplift}%."
        )


def _about_breaks_alone(table: OwnedTable) -> Iterator[str]:
    """A list of only the new breaks is easily taken for an addition, though it replaces the base price too."""
    least_orders: dict[Cells, list[int]] = {}
    for cells in table.rows:
        if not empties(KINDS[table.kind], cells):
            least_orders.setdefault(cells[:2], []).append(SupplierRule.of(cells).least_order)
    if lacking := [(*names, min(least)) for names, least in least_orders.items() if min(least) > 1]:
        item, supplier, least = lacking[0]
        yield (
            f"{len(lacking):,} supplier(s) have price breaks but no price for a smaller order, so no order of {item!r} "
            f"from {supplier!r} will be for less than {least:,}. If it can be, add a row with no from_quantity."
        )


def about_other_suppliers(tx: Transaction, table: OwnedTable) -> Iterator[str]:
    """Say which suppliers a price list's items keep, since it replaces the rows of only those that it names."""
    named = {cells[:2] for cells in table.rows}
    stored = owned.current_rows(tx, table.kind, list(table.by_owner()))
    kept = dict.fromkeys(
        cells[:2] for item, rows in stored.items() if (item, None) not in named for cells in rows.values()
    )
    if others := [f"{item} from {supplier}" for item, supplier in kept if (item, supplier) not in named]:
        yield (
            f"Its items keep the suppliers that it does not name: {listed(others)}. To take an item's others away, add "
            "a row with nothing but that item."
        )


def about_unpriced_shortages(tx: Transaction, table: SeriesTable) -> Iterator[str]:
    """Warn of forecasts whose sd will have no effect, since the item's costs put no price on unmet demand."""
    if not table.sds:
        return
    uncertain = items.current_items(tx, list({item for (item, _), sd in table.sds.items() if sd}))
    if codes := [item.code for item in uncertain if not prices_unmet_demand(item)]:
        yield (
            f"{len(codes):,} item(s), such as {codes[0]!r}, have an sd but no price on unmet demand, so they are "
            "planned as if demand were certain. Give each a shortage or backlog row in costs, or a service_level."
        )


def _rules_in(costs: str) -> Sequence[CostRule]:
    """Parse an item's costs. Those that plain SQL has left unusable have no rules to compare."""
    with suppress(CostError):
        return parse_rules(costs)
    return ()


def _dated_rows(rules: Sequence[CostRule]) -> set[tuple[object, ...]]:
    return {(rule.tier, rule.first, rule.last, rule.days) for rule in rules if rule.dated}


def _loss_of_dated_rows(noun: str, names: list[str]) -> str:
    return f"{len(names):,} {noun}(s), such as {names[0]!r}, lose dated rows that the table does not repeat."


def _about_price_jumps(changes: Mapping[str, tuple[Sequence[CostRule], Sequence[CostRule]]]) -> Iterator[str]:
    jumps = []
    for code, (old_rules, new_rules) in changes.items():
        old_prices = _prices_by_tier(old_rules)
        for tier, new in _prices_by_tier(new_rules).items():
            old = old_prices.get(tier)
            if old and max(old, new) >= SUSPECT_RATIO * min(old, new):
                jumps.append((code, tier, old, new))
                break
    if jumps:
        code, tier, old, new = jumps[0]
        yield (
            f"{len(jumps):,} item(s) have a cost far from what it was: the tier {tier!r} of {code!r} goes from "
            f"{old:,g} to {new:,g}. They may be in another unit. {CHECK_OR_UNDO}"
        )


def _prices_by_tier(rules: Sequence[CostRule]) -> dict[str, float]:
    prices = ((rule.tier, float(rule.unit_cost or 0)) for rule in rules if not rule.dated)
    return {tier: price for tier, price in prices if price > 0}


def _about_lost_tiers(tx: Transaction, table: CostTable, calendar: Calendar) -> Iterator[str]:
    """A list of prices alone is easily taken for a change of prices, though it replaces the capacities too."""
    if not (table.is_plain and table.rows):
        return

    def tier_key(code: str, rule: CostRule) -> tuple[str, str, str, bool]:
        return code, rule.kind, rule.tier, rule.width is None

    given = {tier_key(code, rule) for code, rule in table.rows}
    lost: dict[str, str] = {}
    for item in items.current_items(tx, list({code for code, _ in table.rows})):
        stored = _rules_in(item.costs)
        # What a list has a column for is kept, unless a blank cell in that column asks for the default.
        has_a_column = listable(stored, calendar)
        for rule in (rule for rule in stored if rule not in has_a_column):
            # Nobody chose the default price of a shortage, so it is no loss.
            is_chosen = rule.kind != "holding" and rule.tier != DEFAULT_SHORTAGE.tier
            if is_chosen and not rule.dated and tier_key(item.code, rule) not in given:
                lost[item.code] = rule.tier
    if lost:
        code = min(lost)
        yield (
            f"A row replaces all of its item's costs, so {len(lost):,} item(s) lose a tier or its capacity, such as "
            f"{lost[code]!r} of {code!r}. Add the columns for them, or use `planner undo`."
        )


def _about_lost_line_dates(tx: Transaction, table: OwnedTable) -> Iterator[str]:
    def row_key(line: str, rule: LineRule) -> tuple[object, ...]:
        return line, rule.tier, rule.first, rule.last, rule.days

    given = {row_key(cells[0], LineRule.of(cells)) for cells in table.rows}
    losing = [
        line
        for line, rules in lines.current_lines(tx, list(table.by_owner())).items()
        if any(rule.dated and row_key(line, rule) not in given for rule in rules)
    ]
    if losing:
        yield f"{_loss_of_dated_rows('line', losing)} {_CALENDAR_OUTLASTS}"


def _about_rules_for_part_periods(rules: Sequence[CostRule | LineRule], calendar: Calendar) -> Iterator[str]:
    if calendar.has_weekdays:
        return

    def splits_a_period(text: str | None, days_later: int) -> bool:
        if text:
            with suppress(ValueError, OverflowError):
                day = date.fromisoformat(text) + timedelta(days=days_later)
                return calendar.first_day(calendar.containing(day)) != day
        return False

    partial = [rule for rule in rules if splits_a_period(rule.first, 0) or splits_a_period(rule.last, 1)]
    if partial:
        dates = " ".join(_date_phrases(partial[0]))
        yield (
            f"{len(partial):,} dated row(s), such as that {dates}, cover part of a {calendar.noun}. A dated row "
            f"changes all of each {calendar.noun} that starts within its dates, and nothing of the others. "
            f"{_USE_THE_CALENDAR} takes only their share of a {calendar.noun}."
        )


def _about_closures(plant: Plant, tx: Transaction, closures: list[Closure]) -> Iterator[str]:
    def coverage(closure: Closure) -> tuple[object, ...]:
        return closure.first, closure.last, closure.days, closure.item, closure.line

    today = str(plant.calendar.first_day(plant.period()))
    given = set(map(coverage, closures))
    in_force = (closure for closure in lines.current_closures(tx) if not closure.last or closure.last >= today)
    if lost := [closure for closure in in_force if coverage(closure) not in given]:
        yield (
            f"An import replaces the whole calendar, so {len(lost):,} row(s) that it does not repeat are gone, such as "
            f"{_describe(lost[0])}. To add a closure, edit what `planner export calendar` gives. `planner undo` "
            "brings them back."
        )
    if endless := [closure for closure in closures if closure.never_ends]:
        yield (
            f"{len(endless):,} closure(s) have no last day, and so will never end, such as {_describe(endless[0])}. "
            "For a single day, give the same date under from and to."
        )


def _date_phrases(rule: CostRule | LineRule | Closure) -> Iterator[str]:
    if rule.first:
        yield f"from {rule.first}"
    if rule.last:
        yield f"to {rule.last}"


def _describe(closure: Closure) -> str:
    name = closure.item or closure.line
    phrases = ["that of", repr(name) if name else "the plant", *_date_phrases(closure)]
    if closure.days:
        phrases += ["on", *closure.days]
    return " ".join(phrases)
