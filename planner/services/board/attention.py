"""The whole list of exceptions: those of the Plans, and those that stand beside the period's decisions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from planner.files.output.spreadsheets import OutputTable
from planner.plant.decisions import CUT_SHORT, CUT_SHORT_CURE, Decision
from planner.plant.exceptions.entries import Kind, PlanException, Rank, Step, StepKind, ranked
from planner.plant.exceptions.of_supply import overdue_to_place
from planner.plant.notices import HeldBy, Notice
from planner.plant.orders.names import name_of
from planner.plant.suppliers.purchases import is_bought, purchase_names
from planner.services.alerts.supply import about_supply
from planner.services.board.book import Plans
from planner.services.board.unplaced import unplaced
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.solving.order_dates import dated_lines
from planner.services.solving.plans import plans_ahead
from planner.services.views.look_ahead import active_codes
from planner.services.views.status import Overview, overview
from planner.store import doubtful_supply, supply_lines
from planner.store.transaction import Transaction

# The pages file each exception under one of these headings.
HEADINGS = {
    "blocked": "Blocked",
    "late_order": "Late order",
    "short": "Shortage",
    "underpriced": "Shortage price too low",
    "late_part": "Late part",
    "overdue_supply": "Overdue delivery",
    "overdue_to_place": "Overdue to place",
    "counted_twice": "Counted twice",
    "overloaded": "Overloaded line",
    "lost": "Lost demand",
    "override_queried": "Override queried",
    "estimate_queried": "Estimate queried",
    "not_revised": "Not revised",
    "fence": "Change inside fence",
    "below_safety_stock": "Under safety stock",
    "provisional": "Provisional",
    "stale_counts": "Stale count",
    "cut_short": "Search cut short",
}
STEP_NAMES: dict[StepKind, str] = {
    "forecast": "Enter forecasts",
    "count": "Enter a count",
    "costs": "Check its details and costs",
    "capacity": "Try more capacity",
    "calendar": "Check the calendar",
    "shift": "Try another shift",
    "delivery": "Enter a delivery that is due",
    "plan": "Change its figures in the plan",
    "why": "See why",
    "load": "See its load",
    "revise": "Revise anyway",
    "accept": "Accept the change",
    "orders": "See its orders",
    "supply": "See what is on order",
    "place": "Place the order",
    "answer": "Say if it was a one-off",
    "history": "See its history",
}
_OTHER_HEADINGS = {"bottleneck": "overloaded", "overload": "overloaded", "stale_count": "stale_counts"}
_FROM_NOTICES: dict[str, tuple[Kind, StepKind, str]] = {
    "lost": ("lost", "count", "If it was served after all, enter a stock count."),
    "override_queried": ("override_queried", "why", "Check the override."),
    "estimate_queried": ("estimate_queried", "history", "Check its history, or enter forecasts."),
}
_TO_REVISE: dict[HeldBy | None, tuple[StepKind, str]] = {
    "freeze": ("revise", "Revise it anyway, if there is still time."),
    "override": ("why", "Release the override, to plan on the new figures."),
    None: ("why", "Override its decision, if it should change."),
}


def attention(plant: Plant, codes: Sequence[str] | None, period: int) -> list[PlanException]:
    """The exceptions of the named items, or of the whole plant, most costly first. Commits nothing.

    The plans begin in `period`. What is said of the decisions is of those in force, whatever the period.
    """
    from planner.plant.exceptions.of_items import unit_cost  # These load numpy.
    from planner.plant.exceptions.of_orders import with_late_orders
    from planner.plant.exceptions.of_plan import exceptions

    wanted = active_codes(plant, codes)
    listed: list[PlanException] = []
    unit_costs: dict[str, float] = {}
    for plan in plans_ahead(plant, period, codes):
        listed += with_late_orders(plan, exceptions(plan), dated_lines(plant, plan, due_within=plan.periods))
        unit_costs |= {code: unit_cost(plan, code) for code, item in plan.items.items() if item.problem}
    today = overview(plant)
    listed = _with_losses_once(
        [*_with_orders_named(plant, listed), *_beside_the_plans(plant, today, unit_costs, period)]
    )
    listed = [exception for exception in listed if not codes or exception.item in wanted]
    groups = {decision.group or decision.item for decision in today.decisions if decision.item in wanted}
    return ranked(listed + _cut_short(each for each in today.decisions if (each.group or each.item) in groups))


def attention_from_book(plant: Plant, plans: Plans, rank: Rank) -> list[PlanException]:
    """The list as far as the pages' plans have been worked out."""
    schedules = plans.schedules
    listed = [exception for schedule in schedules.values() for exception in schedule.exceptions]
    listed += plans.line_exceptions
    unit_costs = {code: schedule.unit_cost for code, schedule in schedules.items()}
    today = overview(plant)
    listed = _with_losses_once(
        [*_with_orders_named(plant, listed), *_beside_the_plans(plant, today, unit_costs, plant.period())]
    )
    return ranked([*listed, *_cut_short(today.decisions)], rank)


def heading_of(exception: PlanException) -> str:
    if exception.kind != "shortage":
        return _OTHER_HEADINGS.get(exception.kind, exception.kind)
    if exception.steps[0].kind == "orders":
        return "late_order"
    if exception.underpricing:
        return "underpriced"
    return "late_part" if exception.cause == "part" else "short"


def attention_table(exceptions: Sequence[PlanException]) -> OutputTable:
    columns = ("kind", "item_or_line", "period", "units", "value", "what", "next_step", "cause", "cause_of", "action")
    rows = [
        (
            HEADINGS[heading_of(exception)],
            exception.subject,
            exception.period,
            exception.quantity,
            exception.value,
            exception.message,
            STEP_NAMES[exception.steps[0].kind],
            exception.cause,
            exception.cause_of,
            exception.action,
        )
        for exception in exceptions
    ]
    return OutputTable("attention", columns, rows)


def _with_losses_once(exceptions: Sequence[PlanException]) -> list[PlanException]:
    """Demand that sales show as lost is also in the plan's shortage for that period, so it is told as part of that."""
    losses = {(each.item, each.period): each for each in exceptions if each.kind == "lost"}
    listed = []
    for exception in (each for each in exceptions if each.kind != "lost"):
        loss = losses.get((exception.item, exception.period))
        run = exception.run
        if loss and run and run.kind == "short" and run.first_units >= (loss.quantity or 0):
            del losses[loss.item, loss.period]
            message = f"{exception.message} Its sales show {loss.quantity:,} as lost already."
            action = f"{exception.action} {loss.action}"
            listed.append(replace(exception, message=message, action=action, steps=exception.steps + loss.steps))
        else:
            listed.append(exception)
    return [*listed, *losses.values()]


def _beside_the_plans(
    plant: Plant, today: Overview, unit_costs: Mapping[str, float | None], period: int
) -> Iterator[PlanException]:
    """What the last cycle noticed, apart from shortages, which the Plans have; and what is amiss with supply."""
    standing = {decision.item: decision for decision in today.decisions}
    listed = [_of_notice(notice, standing[notice.item]) for notice in today.notices if notice.item in standing]
    listed += [_provisional(standing[code]) for code in today.report["provisional"]]
    listed += [_stale_count(standing[code]) for code in today.report["stale_counts"]]
    with plant.read() as tx:
        of_supply = list(about_supply(tx, period, plant.assumptions(period, tx)))
        # An order can only be placed now, so another period's list has none to place.
        if period == plant.period():
            of_supply += _overdue_to_place(plant, tx)
    listed += [exception for exception in of_supply if exception.item in today.descriptions]
    for exception in filter(None, listed):
        cost = unit_costs.get(exception.subject)
        if exception.quantity is None or cost is None:
            yield exception
        else:
            yield replace(exception, value=round(exception.quantity * cost, 2))


def _overdue_to_place(plant: Plant, tx: Transaction) -> list[PlanException]:
    """A plant that records no orders places them in some other way, so nothing of it is overdue."""
    if plant.settings.pipeline != "decisions" or not supply_lines.first_recorded_period(tx):
        return []
    suppliers = {item.code: purchase_names(item) for item in active_items(tx, None) if is_bought(item)}
    overdue, _ = unplaced(plant, tx, suppliers)
    by_item = defaultdict(list)
    for purchase in overdue:
        by_item[purchase.item].append(purchase)
    return [overdue_to_place(purchases, plant.calendar, plant.period()) for purchases in by_item.values()]


def _with_orders_named(plant: Plant, exceptions: Sequence[PlanException]) -> list[PlanException]:
    """A plan knows a supply line only by its row."""
    rows = [each.supply_row for each in exceptions if each.supply_row]
    if not rows:
        return list(exceptions)
    with plant.read() as tx:
        names = {line.row: name_of(line) for line in doubtful_supply.by_row(tx, rows)}
    return [
        replace(each, action=f"{each.action} The order is {names[each.supply_row]}.")
        if each.supply_row in names
        else each
        for each in exceptions
    ]


def _of_notice(notice: Notice, standing: Decision) -> PlanException | None:
    quantity = notice.units
    if notice.kind in _FROM_NOTICES:
        kind, step, action = _FROM_NOTICES[notice.kind]
    elif notice.kind == "not_revised" and notice.units is not None:
        kind = "not_revised"
        quantity = abs(notice.units - (standing.quantity or 0))
        step, action = _TO_REVISE[notice.held_by]
    else:
        return None
    steps = [Step(step, notice.item)]
    if kind == "estimate_queried" and notice.concerns:
        action = "Say whether it was a one-off, or is the new level."
        steps.insert(0, Step("answer", notice.item))
    return PlanException(
        kind=kind,
        item=notice.item,
        period=notice.concerns or notice.period,
        quantity=quantity,
        action=action,
        message=notice.message,
        steps=tuple(steps),
    )


def _provisional(decision: Decision) -> PlanException:
    return PlanException(
        kind="provisional",
        item=decision.item,
        period=decision.period,
        quantity=decision.at_stake,
        action="Enter forecasts." if decision.missing else "Supply the figures that it waits for.",
        message=f"Make {decision.quantity:,}. {decision.reason or ''}".strip(),
        steps=(Step("forecast" if decision.missing else "why", decision.item),),
    )


def _cut_short(standing: Iterable[Decision]) -> list[PlanException]:
    """One for each group."""
    by_group: dict[str, list[Decision]] = {}
    for decision in standing:
        if decision.cut_short:
            by_group.setdefault(decision.group or decision.item, []).append(decision)
    return [_search_cut_short(members) for members in by_group.values()]


def _search_cut_short(members: Sequence[Decision]) -> PlanException:
    """It is listed under the group's first line that works, or else under its first end item."""
    line = min((line for member in members for line in member.lines), default=None)
    parts = {part for member in members for part in member.components}
    end_item = next(member for member in members if member.item not in parts)
    return PlanException(
        kind="cut_short",
        item=None if line else end_item.item,
        line=line,
        period=end_item.period,
        action=CUT_SHORT_CURE,
        message=f"The search for {end_item.group or end_item.item} {CUT_SHORT}",
        steps=(Step("load", line) if line else Step("why", end_item.item),),
    )


def _stale_count(decision: Decision) -> PlanException:
    return PlanException(
        kind="stale_count",
        item=decision.item,
        period=decision.period,
        action="Enter a stock count.",
        message=f"Last counted in {decision.counted_in}.",
        steps=(Step("count", decision.item),),
    )
