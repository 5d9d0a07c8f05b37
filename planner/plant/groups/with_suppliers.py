"""Taking suppliers into account in who is decided with whom, and by which method."""

from collections.abc import Iterable, Mapping

from planner.plant.groups.membership import Membership
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.plant.suppliers.sourcing import sourced


def with_suppliers(
    items: Iterable[Item], groups: Mapping[str, Membership], period: int, calendar: Calendar
) -> tuple[list[Item], dict[str, Membership]]:
    """Return the items as they are planned from a period on, and their groups by member.

    An item on its own whose suppliers no plain problem can stand for is solved as a group of one.
    """
    all_groups = dict(groups)
    for group in set(groups.values()):
        source_members(group, period, calendar)
    planned = []
    for item in items:
        if item.suppliers and item.code in groups:
            item = sourced(item, period, calendar, groups[item.code].is_made(item.code))
        elif item.suppliers:
            item = sourced(item, period, calendar)
            if item.offers_to_weigh and not item.retired:
                all_groups[item.code] = Membership({item.code: item}, {item.code: ()}, {})
        planned.append(item)
    return planned, all_groups


def source_members(group: Membership, period: int, calendar: Calendar) -> None:
    """Restate those of a group's members that have suppliers."""
    group.items = {code: sourced(item, period, calendar, group.is_made(code)) for code, item in group.items.items()}
