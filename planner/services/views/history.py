"""Reading back what was committed."""

from collections.abc import Sequence

from planner.plant.decisions import Decision
from planner.plant.items import Item
from planner.plant.notices import Notice
from planner.services.runtime.open_plant import Plant, named_items
from planner.store import decisions, items, notices, series

_NO_LIMIT = 2**62


def committed(
    plant: Plant,
    first: str | None = None,
    last: str | None = None,
    codes: Sequence[str] | None = None,
    all_revisions: bool = False,
    page: slice = slice(None),
    newest_first: bool = False,
) -> tuple[list[Decision], int]:
    """A page of decisions, and how many there are."""
    span = plant.calendar.between(first, last)
    start = page.start or 0
    with plant.read() as tx:
        named = [item.code for item in named_items(tx, codes)] if codes else None
        limit = _NO_LIMIT if page.stop is None else page.stop - start
        shown = decisions.history(tx, span, named, all_revisions, (limit, start), newest_first)
        # The last page tells the total, which spares counting. An empty page may lie past the last.
        is_last_page = len(shown) < limit and (shown or not start)
        total = start + len(shown) if is_last_page else decisions.count(tx, span, named, all_revisions)
    return shown, total


def period_in_force(plant: Plant) -> int:
    """The latest period that has decisions, preferring one that has begun; else the current period."""
    with plant.read() as tx:
        cycle = decisions.last_cycle(tx, plant.calendar.label(plant.period())) or decisions.last_cycle(tx)
    return plant.calendar.index(cycle[0]) if cycle else plant.period()


def notices_about(plant: Plant, code: str, period: int) -> list[Notice]:
    with plant.read() as tx:
        return notices.in_period(tx, plant.calendar.label(period), [code])


def overtaken(plant: Plant, shown: Sequence[Decision]) -> list[str]:
    """The notices about those of the present period's decisions that newer figures have not revised."""
    label = plant.calendar.label(plant.period())
    with plant.read() as tx:
        current = notices.in_period(tx, label, [decision.item for decision in shown if decision.period == label])
    not_revised = {notice.item for notice in current if notice.kind == "not_revised"}
    return [notice.message for notice in current if notice.item in not_revised]


def catalogue(plant: Plant) -> dict[str, str]:
    """The active items' descriptions."""
    with plant.read() as tx:
        return items.active_descriptions(tx)


def family_names(plant: Plant) -> list[str]:
    """Those that have an active item."""
    with plant.read() as tx:
        return sorted({item.family for item in items.current_items(tx) if item.family and not item.retired})


def latest_sales(plant: Plant, code: str, period: int, count: int = 14) -> dict[str, int]:
    """An item's last so many actuals, by period. It looks back ten times as far, for an item that seldom sells."""
    label = plant.calendar.label
    with plant.read() as tx:
        rows = series.current_rows(tx, "actuals", [code], label(period - 10 * count), label(period))
        return dict([(when, units) for _, when, units in rows][-count:])


def every_item(plant: Plant) -> list[Item]:
    with plant.read() as tx:
        return items.current_items(tx)


def find_item(plant: Plant, code: str) -> Item:
    with plant.read() as tx:
        return named_items(tx, [code])[0]
