"""Warnings about what an import makes of lines with changeovers. Each is given when its cause first arises."""

from collections.abc import Iterator
from contextlib import suppress

from planner.model.costs import CostError, exact
from planner.plant.costs.rules import parse_rules
from planner.plant.groups.changeovers import changeover_of
from planner.plant.groups.versions import Setup
from planner.plant.tables import EVERY_ITEM

# A line, and an item or a family.
_Case = tuple[str, str]


def about_changeovers(before: Setup, after: Setup) -> list[str]:
    if not after.changeovers:
        return []
    warnings = []
    for find_cases, message in _MESSAGES.items():
        if cases := set(find_cases(after)) - set(find_cases(before)):
            line, name = min(cases)
            warnings.append(message.format(count=len(cases), name=name, line=line))
    return warnings


def _replaced_setup_hours(setup: Setup) -> Iterator[_Case]:
    for code, route in setup.routes.items():
        for rule in route:
            with suppress(ValueError):
                if rule.line in setup.changeovers and exact(rule.setup_hours or 0):
                    yield rule.line, code


def _setup_costs(setup: Setup) -> Iterator[_Case]:
    for code, route in setup.routes.items():
        lines = [rule.line for rule in route if rule.line in setup.changeovers]
        with suppress(ValueError, CostError):
            rules = parse_rules(setup.items[code].costs) if lines and code in setup.items else ()
            if any(rule.kind == "setup" and exact(rule.unit_cost or 0) for rule in rules):
                yield lines[0], code


def _lost_families(setup: Setup) -> Iterator[_Case]:
    products = setup.products
    for line, rules in setup.changeovers.items():
        for rule in rules:
            yield from ((line, name) for name in (rule.from_item, rule.to_item) if name not in products)


def _not_on_the_line(setup: Setup) -> Iterator[_Case]:
    products = setup.products
    for line, rules in setup.changeovers.items():
        codes = [code for code, route in setup.routes.items() if any(rule.line == line for rule in route)]
        on_the_line = {EVERY_ITEM, *codes, *(setup.items[code].family for code in codes if code in setup.items)}
        named = {name for rule in rules for name in (rule.from_item, rule.to_item)}
        # A line that has no routes yet is still being set up.
        if codes:
            yield from ((line, name) for name in (named & products) - on_the_line)


def _changes_to_itself(setup: Setup) -> Iterator[_Case]:
    for_several_items = {EVERY_ITEM, *(item.family for item in setup.items.values())}
    for line, rules in setup.changeovers.items():
        for rule in rules:
            with suppress(CostError):
                if rule.from_item == rule.to_item not in for_several_items and any(changeover_of(rule)):
                    yield line, rule.from_item


_MESSAGES = {
    _replaced_setup_hours: (
        "On a line with changeovers, they take the place of the routes' setup_hours. So those of {count:,} route(s), "
        "such as that of {name!r} on {line!r}, do not count. A change that no row covers is free."
    ),
    _setup_costs: (
        "{count:,} item(s) on a line with changeovers, such as {name!r} on {line!r}, have a setup cost. It is still "
        "paid in each period in which the item is made. If it stands for the changeover, take it out of the costs."
    ),
    _lost_families: (
        "The changeovers of {line!r} name the family {name!r}, which no item has now, so those rows no longer count. "
        "Give its items that family again, or import the changeovers under their new one."
    ),
    _not_on_the_line: (
        "The changeovers name {count:,} item(s) or families that their line does not make, such as {name!r} on "
        "{line!r}. Those rows count only while the line is still set up for one. Correct the name, or add a route."
    ),
    _changes_to_itself: (
        "{count:,} row(s) of changeovers, such as that of {name!r} on {line!r}, lead from an item to itself, and are "
        "never used. For a cost in each period in which an item is made, give it a setup cost."
    ),
}
