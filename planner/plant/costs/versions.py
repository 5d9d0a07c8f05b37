"""What a costs table does to the items' current costs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from planner.model.costs import SHORTAGE, CostError
from planner.plant.assumptions import Assumptions
from planner.plant.costs.plain import amended
from planner.plant.costs.rules import RuleError, overlaid, parse_rules, rules_text, tidied
from planner.plant.costs.sheet import CostSheet, tier_of
from planner.plant.errors import Fault, InputError, did_you_mean
from planner.plant.periods import Calendar
from planner.plant.tables import EVERY_ITEM, CostRule, CostTable

# A rule with the row of the file that it came from.
_Placed = tuple[CostRule, int | None]


def new_costs(
    table: CostTable, current: Mapping[str, str], assumptions: Assumptions, today: int, on_top: bool = False
) -> dict[str, str]:
    """The stored rules of each item that the table touches. Raises InputError with every fault.

    An item that the table names gets the table's rows in place of its own, or after them if `on_top`.
    Rows for `*` are copied to every item that has the tier, named or not.
    """
    numbers: Sequence[int | None] = table.row_numbers or [None] * len(table.rows)
    own: dict[str, list[tuple[int, _Placed]]] = {}
    for position, ((item, rule), row) in enumerate(zip(table.rows, numbers, strict=True)):
        own.setdefault(item, []).append((position, (tidied(rule), row)))
    shared, used = own.pop(EVERY_ITEM, []), set[tuple[str, str]]()
    changed, faults, known_tiers = {}, [], set[str]()
    for item in [*own, *(code for code in current if shared and code not in own)]:
        kept: list[_Placed] = []
        if item not in own or on_top:
            with suppress(CostError):
                kept = [(rule, None) for rule in parse_rules(current.get(item, ""))]
        tiers = {tier_of(rule) for rule, _ in [*kept, *(placed for _, placed in own.get(item, ()))]}
        applying = [(position, placed) for position, placed in shared if tier_of(placed[0]) in tiers]
        used |= tiers
        known_tiers |= {name for _, name in tiers}
        if item in own or applying:
            placed = _layered(kept, sorted([*own.get(item, ()), *applying]), {n for n, _ in applying}, on_top)
            try:
                CostSheet([rule for rule, _ in placed]).check(assumptions, today)
            except CostError as error:
                faults.append(_fault(error, item, placed, table))
            changed[item] = rules_text(rule for rule, _ in placed)
    for _, (rule, row) in shared:
        if tier_of(rule) not in used:
            hint = did_you_mean(rule.tier, known_tiers - {rule.tier}) or " Give it to an item first."
            faults.append(Fault(f"No item has this {rule.kind} tier.{hint}", table.sheet, row, "tier", rule.tier))
    if faults:
        raise InputError(f"Nothing was imported. The costs have {len(faults):,} fault(s):", faults[:1000])
    return changed


def with_what_it_lacks(table: CostTable, current: Mapping[str, str], calendar: Calendar) -> CostTable:
    """A list of prices changes prices: each column that it lacks keeps its stored figure."""
    kept: dict[str, list[CostRule]] = {}
    for item in table.partial.keys() & current.keys():
        with suppress(CostError, ArithmeticError):
            if rules := amended(parse_rules(current[item]), table.partial[item], calendar):
                kept[item] = rules
    if not kept:
        return table
    pairs = list(zip(table.rows, table.row_numbers or [0] * len(table.rows), strict=True))
    places = {item: row for (item, _), row in pairs}
    pairs = [each for each in pairs if each[0][0] not in kept]
    pairs += [((item, rule), row) for item, row in places.items() for rule in kept.get(item, ())]
    notes = [*table.notes, f"For the {len(kept):,} item(s) that had costs, what it has no column for stays as it was."]
    return replace(table, rows=[row for row, _ in pairs], row_numbers=[n for _, n in pairs], notes=notes, partial={})


def _layered(kept: list[_Placed], added: list[tuple[int, _Placed]], shared: set[int], on_top: bool) -> list[_Placed]:
    """An undated row for `*`, or on top, changes the tier's standing row; any other row is appended."""
    fresh = {rule for _, (rule, _) in added if rule.dated}
    rules, changes = [each for each in kept if each[0] not in fresh], []
    standing = {tier_of(rule) for rule, _ in kept}
    for position, (rule, row) in added:
        if not rule.dated and (position in shared or (on_top and tier_of(rule) in standing)):
            changes.append(rule)
        else:
            rules.append((rule, row))
    for change in changes:
        rules = [
            (overlaid(rule, change) if not rule.dated and tier_of(rule) == tier_of(change) else rule, row)
            for rule, row in rules
        ]
    # Only a change needs the word "unlimited", or a slope of 0; a standing row leaves the cell blank.
    return [
        (
            rule if rule.dated else rule._replace(capacity=rule.width, slope=None if rule.slope == "0" else rule.slope),
            row,
        )
        for rule, row in rules
    ]


def _fault(error: CostError, item: str, placed: list[_Placed], table: CostTable) -> Fault:
    if isinstance(error, RuleError):
        row = next((row for rule, row in placed if rule is error.rule), None)
        is_unpriced = isinstance(error.rule, CostRule) and error.rule.kind == SHORTAGE and error.column == "unit_cost"
        cure = " For the default price, write default as its tier." if is_unpriced else ""
        return Fault(f"{item}: {error}{cure}", table.sheet, row, error.column)
    return Fault(f"{item}: {error}", table.sheet, min((row for _, row in placed if row), default=None))
