"""Warnings about parts that are retired while items are still made of them."""

from collections.abc import Collection, Mapping, Sequence

from planner.files.sheets import listed
from planner.plant.tables import ItemTable, OwnedTable, Table
from planner.services.runtime.open_plant import Plant
from planner.store import items, lines
from planner.store.transaction import Transaction

_MOST_WARNINGS = 10
# A retired part, and an active item that is made of it.
Use = tuple[str, str]


def retired_parts_in_use(tx: Transaction, tables: Sequence[Table] = ()) -> set[Use]:
    """Return the uses of retired parts as they will be once the tables are stored."""
    bill = {code: [rule.component for rule in rules] for code, rules in lines.current_components(tx).items()}
    for table in tables:
        if isinstance(table, OwnedTable) and table.kind == "components":
            for code, positions in table.by_owner().items():
                bill[code] = [table.rows[n][1] for n in positions if table.rows[n][1]]
    codes = {*bill, *(part for parts in bill.values() for part in parts)}
    is_retired = {item.code: item.retired for item in items.current_items(tx, list(codes))}
    for table in tables:
        if isinstance(table, ItemTable):
            is_retired |= {code: changes["retired"] for code, changes in table.rows if "retired" in changes}
    return _uses(bill, is_retired)


def about_retired_parts(tx: Transaction, tables: Sequence[Table]) -> list[str]:
    """Warn of the uses that these tables bring about. Call it before they are stored."""
    if not any(table.kind in ("items", "components") and table.rows for table in tables):
        return []
    return describe_uses(retired_parts_in_use(tx, tables) - retired_parts_in_use(tx))


def describe_uses(uses: Collection[Use]) -> list[str]:
    """Return one warning for each retired part, naming the items that are made of it."""
    parents: dict[str, list[str]] = {}
    for part, parent in sorted(uses):
        parents.setdefault(part, []).append(parent)
    warnings = [
        f"{part!r} is retired, but is a part of {listed(assemblies)}. An item with a retired part is blocked. "
        "Take it out of the components, or bring it back."
        for part, assemblies in parents.items()
    ]
    if len(warnings) > _MOST_WARNINGS:
        return [*warnings[:_MOST_WARNINGS], f"The same goes for {listed(list(parents)[_MOST_WARNINGS:])}."]
    return warnings


def made_of(plant: Plant, part: str) -> list[str]:
    """The active items that retiring the part would block."""
    with plant.read() as tx:
        uses = retired_parts_in_use(tx, [ItemTable([(part, {"retired": True})])])
    return sorted(parent for retired_part, parent in uses if retired_part == part)


def _uses(bill: Mapping[str, Sequence[str]], is_retired: Mapping[str, bool]) -> set[Use]:
    active = (parent for parent in bill if not is_retired.get(parent))
    return {(part, parent) for parent in active for part in bill[parent] if is_retired.get(part)}
