"""What a costs table does to the items' current costs."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

from planner.model.costs import SHORTAGE, CostError
from planner.plant.assumptions import Assumptions
from planner.plant.costs.plain import amended
from planner.plant.costs.rules import RuleError, has_source, overlaid, parse_rules, rules_text, tidied, yearly_share
from planner.plant.costs.sheet import CostSheet, SupplierTiers, tier_of
from planner.plant.errors import Fault, InputError, did_you_mean
from planner.plant.periods import Calendar
from planner.plant.tables import EVERY_ITEM, CostRule, CostTable

_MOST_FAULTS = 1000


class _Row(NamedTuple):
    """A rule, and where it came from. A stored one has no place in the table or in its file."""

    rule: CostRule
    position: int = -1
    number: int | None = None
    is_for_every_item: bool = False


def new_costs(
    table: CostTable,
    current: Mapping[str, str],
    assumptions: Assumptions,
    today: int,
    on_top: bool = False,
    supplied: Collection[str] = (),
) -> dict[str, str]:
    """The stored rules of each item that the table touches. Raises InputError with every fault.

    An item that the table names gets the table's rows in place of its own, or after them if `on_top`.
    Rows for `*` are copied to every item that has the tier, named or not.
    The items that are `supplied` need no source among their costs. Nor does one that is yet to get its first.
    """
    numbers: Sequence[int | None] = table.row_numbers or [None] * len(table.rows)
    rows_by_item: dict[str, list[_Row]] = {}
    for position, ((item, rule), number) in enumerate(zip(table.rows, numbers, strict=True)):
        rows_by_item.setdefault(item, []).append(_Row(tidied(rule), position, number, item == EVERY_ITEM))
    shared_rows = rows_by_item.pop(EVERY_ITEM, [])
    items = list(rows_by_item)
    if shared_rows:
        items += [code for code in current if code not in rows_by_item]

    changed = {}
    faults = []
    known_tiers: set[tuple[str, str]] = set()
    for item in items:
        new_rows = rows_by_item.get(item, [])
        kept = _stored_rows(current.get(item, "")) if on_top or not new_rows else []
        tiers = {tier_of(row.rule) for row in (*kept, *new_rows)}
        known_tiers |= tiers
        if shared_rows:
            applying = [row for row in shared_rows if tier_of(row.rule) in tiers]
            new_rows = sorted([*new_rows, *applying], key=attrgetter("position"))
        if not new_rows:
            continue
        rows = _layered(kept, new_rows, on_top)
        rules = [row.rule for row in rows]
        awaits_suppliers = not (
            has_source(rules) or has_source(row.rule for row in _stored_rows(current.get(item, "")))
        )
        try:
            sheet = _with_any_supplier(rules) if item in supplied or awaits_suppliers else CostSheet(rules)
            sheet.check(assumptions, today)
        except CostError as error:
            faults.append(_fault(error, item, rows, table))
        changed[item] = rules_text(rules)

    for rule, _, number, _ in shared_rows:
        if tier_of(rule) not in known_tiers:
            other_names = {name for _, name in known_tiers} - {rule.tier}
            hint = did_you_mean(rule.tier, other_names) or " Give it to an item first."
            faults.append(Fault(f"No item has this {rule.kind} tier.{hint}", table.sheet, number, "tier", rule.tier))
    if faults:
        raise InputError(f"Nothing was imported. The costs have {len(faults):,} fault(s):", faults[:_MOST_FAULTS])
    return changed


def _with_any_supplier(rules: Sequence[CostRule]) -> CostSheet:
    """Return the sheet that checks an item's own rules, whatever its suppliers turn out to charge."""
    priced = [rule if yearly_share(rule) is None else rule._replace(unit_cost="0") for rule in rules]
    dearest = max([Fraction(1), *(Fraction(rule.unit_cost or 0) for rule in rules if has_source([rule]))])
    return CostSheet([*priced, CostRule("purchase", "", 0, "0")], suppliers=SupplierTiers(frozenset(), dearest))


def _stored_rows(text: str) -> list[_Row]:
    """Stored rules that cannot be read count as none."""
    with suppress(CostError):
        return [_Row(rule) for rule in parse_rules(text)]
    return []


def with_what_it_lacks(table: CostTable, current: Mapping[str, str], calendar: Calendar) -> CostTable:
    """Fill in a table that lacks columns from the stored figures, so that a list of prices changes only prices."""
    amended_rules: dict[str, list[CostRule]] = {}
    for item in table.partial.keys() & current.keys():
        with suppress(CostError, ArithmeticError):
            if rules := amended(parse_rules(current[item]), table.partial[item], calendar):
                amended_rules[item] = rules
    if not amended_rules:
        return table

    rows = []
    numbers = []
    last_number = {}
    for (item, rule), number in zip(table.rows, table.row_numbers or [0] * len(table.rows), strict=True):
        last_number[item] = number
        if item not in amended_rules:
            rows.append((item, rule))
            numbers.append(number)
    for item, number in last_number.items():
        for rule in amended_rules.get(item, ()):
            rows.append((item, rule))
            numbers.append(number)
    note = f"For the {len(amended_rules):,} item(s) that had costs, what it has no column for stays as it was."
    return replace(table, rows=rows, row_numbers=numbers, notes=[*table.notes, note], partial={})


def _layered(kept: list[_Row], added: list[_Row], on_top: bool) -> list[_Row]:
    """Put new rows on kept ones. An undated row for `*`, or on top, changes its tier's standing row; others follow."""
    added_again = {row.rule for row in added if row.rule.dated} if kept else ()
    rows = [row for row in kept if row.rule not in added_again]
    kept_tiers = {tier_of(row.rule) for row in kept}
    changes = []
    for row in added:
        if (row.is_for_every_item or (on_top and tier_of(row.rule) in kept_tiers)) and not row.rule.dated:
            changes.append(row.rule)
        else:
            rows.append(row)
    return [row if row.rule.dated else _standing_row(row, changes) for row in rows]


def _standing_row(row: _Row, changes: list[CostRule]) -> _Row:
    rule = row.rule
    for change in changes:
        if tier_of(rule) == tier_of(change):
            rule = overlaid(rule, change)
    # Only a change needs the word "unlimited", or a slope of 0; a standing row leaves the cell blank.
    rule = rule._replace(capacity=rule.width, slope=None if rule.slope == "0" else rule.slope)
    return _Row(rule, row.position, row.number)


def _fault(error: CostError, item: str, rows: list[_Row], table: CostTable) -> Fault:
    """Place an error at the row that caused it, or else at the item's first row."""
    if not isinstance(error, RuleError):
        return Fault(f"{item}: {error}", table.sheet, min((row.number for row in rows if row.number), default=None))
    number = next((row.number for row in rows if row.rule is error.rule), None)
    is_unpriced = isinstance(error.rule, CostRule) and error.rule.kind == SHORTAGE and error.column == "unit_cost"
    cure = " For the default price, write default as its tier." if is_unpriced else ""
    return Fault(f"{item}: {error}{cure}", table.sheet, number, error.column)
