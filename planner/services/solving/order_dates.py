"""The dates of a Plan's sales lines. Where the look-ahead does not show one, its item is planned further."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from math import ceil
from typing import TYPE_CHECKING

from planner.plant.orders.dates import DatedLine
from planner.plant.orders.lines import SalesLine
from planner.plant.periods import Calendar
from planner.services.runtime.open_plant import Plant
from planner.services.solving.plans import plans_ahead
from planner.store import sales_lines

if TYPE_CHECKING:  # It loads numpy, which most commands do without.
    from planner.plant.planning.plan import Plan

PlanFurther = Callable[[list[str], int], Iterable["Plan"]]
"""Plans some items again, for more periods."""
MOST_PERIODS = 2000
_MOST_YEARS_LATE = 2


def dated_lines(
    plant: Plant, plan: "Plan", codes: Collection[str] | None = None, due_within: int = MOST_PERIODS
) -> dict[str, list[DatedLine]]:
    """By item, in order of due date. Only a line that is due within so many periods is worth a longer plan."""
    rows = sales_rows(plan, codes)
    if not rows:
        return {}
    return planned_far_enough(plan, read_lines(plant, rows), partial(plans_ahead, plant, plan.period), due_within)


def read_lines(plant: Plant, rows: list[int]) -> dict[int, SalesLine]:
    with plant.read() as tx:
        return sales_lines.by_row(tx, rows)


def sales_rows(plan: "Plan", codes: Collection[str] | None = None) -> list[int]:
    """Return the rows of the open lines of some of a plan's items, or of all."""
    books = (item.verdict.inputs.book for code, item in plan.items.items() if codes is None or code in codes)
    return [row for book in books for row in book.sales.rows]


def planned_far_enough(
    plan: "Plan", lines: Mapping[int, SalesLine], plan_further: PlanFurther, due_within: int = MOST_PERIODS
) -> dict[str, list[DatedLine]]:
    """The same for any plan. `lines` has the sales lines of the items that are wanted, by row."""
    from planner.plant.planning.dating import dated_in

    calendar = plan.assumptions.calendar
    rows = {code: item.verdict.inputs.book.sales.rows for code, item in plan.items.items()}
    codes = [code for code in rows if rows[code] and rows[code][0] in lines]
    dated = dated_in(plan, codes, lines)
    periods = plan.periods
    while True:
        last_due = {code: _last_undated(dated[code], plan.period, due_within) for code in codes}
        undated = {code: due for code, due in last_due.items() if due is not None and periods < furthest(calendar, due)}
        if not undated:
            return dated
        # Items wait for a later round rather than make the plans of all the others as long as their own.
        needed = {code: min(due + plan.periods, furthest(calendar, due)) for code, due in undated.items()}
        longest = max(2 * periods, min(needed.values()))
        now = [code for code in needed if needed[code] <= longest]
        periods = min(MOST_PERIODS, longest)
        for longer in plan_further(now, periods):
            # A line that has been changed meanwhile is left for the next look.
            same = [
                code
                for code, item in longer.items.items()
                if code in undated and item.problem and item.verdict.inputs.book.sales.rows == rows[code]
            ]
            for code, later in dated_in(longer, same, lines).items():
                dated[code] = [new if old.ships is None else old for old, new in zip(dated[code], later, strict=True)]
        codes = list(undated)


def furthest(calendar: Calendar, due: int) -> int:
    """Return how many periods are planned for an order that is due at an offset, before it is left without a date."""
    return min(MOST_PERIODS, max(0, due) + ceil(_MOST_YEARS_LATE * calendar.per_year))


def _last_undated(dated: Sequence[DatedLine], today: int, due_within: int) -> int | None:
    dues = (each.due - today for each in dated if each.ships is None and each.cause != "blocked")
    return max((due for due in dues if due < due_within), default=None)
