"""Warnings about items that have no source, or whose suppliers will not be used as one might expect."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from planner.model.costs import CostError, exact
from planner.plant.costs.rules import has_source, parse_rules
from planner.plant.groups.versions import Setup
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.plant.suppliers.sourcing import sourced
from planner.store.suppliers import current_suppliers
from planner.store.transaction import Transaction


def about_lacking_sources(tx: Transaction, new_costs: Mapping[str, str], supplied: Collection[str]) -> Iterator[str]:
    """Warn of costs with no source, but for items that have a supplier, or are `supplied` by the same import."""
    codes = [code for code, costs in new_costs.items() if code not in supplied and lacks_source(costs)]
    if codes and (lacking := sorted(set(codes) - current_suppliers(tx, codes).keys())):
        yield _about_no_source(lacking)


def about_suppliers(before: Setup, after: Setup, today: int, calendar: Calendar) -> Iterator[str]:
    """Warn of what a change of suppliers, or of the costs beside them, leads to."""
    active = [(before.items.get(code, Item(code, "")), item) for code, item in after.items.items() if not item.retired]
    changed = [
        item for old, item in active if item.suppliers != old.suppliers or (item.suppliers and item.costs != old.costs)
    ]
    if lacking := [item.code for item in changed if not item.suppliers and lacks_source(item.costs)]:
        yield _about_no_source(lacking)

    planned = [sourced(item, today, calendar) for item in changed]
    ends = [(item.sourcing.closed_from, item.code) for item in planned if item.sourcing and item.sourcing.closed_from]
    if ends:
        period, code = min(ends)
        yield (
            f"{len(ends):,} item(s) have no supplier after their last dates, such as {code!r} from "
            f"{calendar.label(period)}. Their plans buy ahead for that time, and then go short. If only the prices "
            "end, leave `to` blank."
        )

    on_no_line = (item for item in changed if item.code not in after.routes and item.code not in after.components)
    if undercut := [item.code for item in on_no_line if item.suppliers and _undercuts_suppliers(item)]:
        yield (
            f"{len(undercut):,} item(s), such as {undercut[0]!r}, have a tier in their costs with no capacity and a "
            "price no higher than any supplier's, and it is a source too. If they come only from suppliers, give "
            "them costs with nothing but holding."
        )


def _about_no_source(codes: list[str]) -> str:
    return (
        f"{len(codes):,} item(s), such as {codes[0]!r}, have no production cost and no supplier. They are blocked "
        "until they have one: import their suppliers."
    )


def lacks_source(costs: str) -> bool:
    with suppress(CostError):
        return '"production"' not in costs and not has_source(parse_rules(costs))
    return False


def _undercuts_suppliers(item: Item) -> bool:
    with suppress(ValueError):
        lowest = min(exact(rule.unit_cost or 0) for rule in item.suppliers)
        unlimited = (rule for rule in parse_rules(item.costs) if rule.width is None and not rule.dated)
        return any(has_source([rule]) and exact(rule.unit_cost or 0) <= lowest for rule in unlimited)
    return False
