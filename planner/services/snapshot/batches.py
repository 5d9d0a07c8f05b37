"""Dividing a plant's items into batches that are read and solved together, which bounds the memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from planner.plant.groups.membership import Membership
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.services.runtime.open_plant import ITEMS_AT_ONCE
from planner.services.snapshot.shop_floor import NOW, firm_orders
from planner.store import starts
from planner.store.transaction import Transaction, chunks

# A line's window is long, so its items take more room than those on their own.
_GROUP_MEMBERS_AT_ONCE = 500


class Batch(NamedTuple):
    """Items that are read and solved together: either whole groups, or items on their own."""

    items: list[Item]
    groups: dict[str, Membership]
    """The group of each item. Empty for items on their own."""
    failure: str | None = None
    """Why they could not be planned. They are then blocked, each on its own."""


def batches(
    tx: Transaction, items: Iterable[Item], groups: dict[str, Membership], period: int | None, calendar: Calendar
) -> Iterator[Batch]:
    """Yield the groups, and then the items that are in none. Given a period, items carry their firm orders after it."""
    for batch_groups in _bundled(dict.fromkeys(groups.values())):
        members = [item for group in batch_groups for item in group.items.values()]
        members = _with_firm_orders(tx, members, period, calendar)
        by_code = {item.code: item for item in members}
        for group in batch_groups:
            group.items = {code: by_code[code] for code in group.items}
        yield Batch(members, {code: group for group in batch_groups for code in group.items})
        for group in batch_groups:
            group.worked_out.clear()  # The batch is done with, and its outlooks are large.

    single_items = (item for item in items if item.code not in groups)
    for chunk in chunks(single_items, ITEMS_AT_ONCE):
        yield Batch(_with_firm_orders(tx, chunk, period, calendar), groups={})


def _bundled(groups: Iterable[Membership]) -> Iterator[list[Membership]]:
    """Gather groups until they have enough members for a batch."""
    bundle = []
    member_count = 0
    for group in groups:
        bundle.append(group)
        member_count += len(group.items)
        if member_count >= _GROUP_MEMBERS_AT_ONCE:
            yield bundle
            bundle = []
            member_count = 0
    if bundle:
        yield bundle


def _with_firm_orders(tx: Transaction, items: list[Item], period: int | None, calendar: Calendar) -> list[Item]:
    if period is None:
        return items
    if not starts.has_overrides_after(tx, calendar.label(period)):
        return items
    all_orders = firm_orders(tx, [(item.code, period, NOW) for item in items], calendar)
    return [item._replace(firm=orders) if orders else item for item, orders in zip(items, all_orders, strict=True)]
