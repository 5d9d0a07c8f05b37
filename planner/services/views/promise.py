"""The earliest date for a new order. It is worked out from the standing plan, and nothing is stored."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field
from typing_extensions import TypedDict

from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Group
from planner.model.orders import Order
from planner.plant.deciding.groups import Solve
from planner.plant.errors import InputError
from planner.plant.inputs import ItemInputs
from planner.plant.orders.dates import Cause, CutShort, cut_short_warning, during, reason
from planner.plant.periods import Calendar
from planner.plant.spoken import counted
from planner.plant.tables import MAX_QUANTITY
from planner.services.cycle.revising import is_override, unattended
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import surveys
from planner.services.solving.groups import solving, solving_from
from planner.services.solving.isolating import planned_in_isolation
from planner.services.solving.order_dates import MOST_PERIODS, furthest
from planner.services.solving.plans import stored_facts
from planner.store.transaction import Transaction

if TYPE_CHECKING:  # These load numpy, which most commands do without.
    from planner.plant.planning.plan import Plan
    from planner.plant.planning.shipping import Shipment

# The search that carries a group's standing lots on past its window.
_SECONDS_TO_EXTEND = 0.2


class Part(TypedDict):
    date: str
    quantity: int


class Promise(TypedDict):
    """As `planner promise` and the API give it."""

    item: str
    quantity: int
    date: Annotated[str | None, Field(description="When it can ship in full; null if no such date is in sight.")]
    on_time: Annotated[bool | None, Field(description="Whether that is by its due date; null if none was given.")]
    deliveries: Annotated[list[Part], Field(description="What could ship when, if the customer takes it in parts.")]
    cause: Cause | None
    cause_of: str | None
    cut_short: CutShort


def promise(plant: Plant, period: int, code: str, quantity: int, due: str | None = None) -> Promise:
    """Raises InputError for a quantity or a date that no order could have."""
    calendar = plant.calendar
    if not 0 < quantity <= MAX_QUANTITY:
        raise InputError(f"Give a quantity from 1 to {MAX_QUANTITY:,}.")
    wanted = calendar.holding(due) if due else period
    if wanted - period >= MOST_PERIODS:
        last = calendar.label(period + MOST_PERIODS - 1)
        raise InputError(f"{due} is further ahead than a plan can reach. Give a due date up to {last}.")
    with plant.read() as tx:
        shipment, plan = _shipment(plant, tx, period, code, Order(max(0, wanted - period), quantity))

    def date_of(offset: int) -> str:
        """A period is named by its start, which may lie before a due date within it."""
        label = calendar.label(period + offset)
        return max(label, _as_stored(calendar, due)) if due and period + offset == wanted else label

    ships = shipment.ships
    is_blocked = not plan.items[code].problem
    return Promise(
        item=code,
        quantity=quantity,
        date=None if ships is None else date_of(ships),
        on_time=(ships is not None and period + ships <= wanted) if due else None,
        deliveries=[Part(date=date_of(offset), quantity=units) for offset, units in shipment.deliveries],
        cause="blocked" if is_blocked else shipment.cause,
        cause_of=shipment.cause_of,
        cut_short=shipment.cut_short,
    )


def in_words(answer: Promise, due: str | None, calendar: Calendar, today: int) -> str:
    text = _date_in_words(answer, due, calendar, today)
    return f"{text} {cut_short_warning([answer['item']])}" if answer["cut_short"] else text


def _date_in_words(answer: Promise, due: str | None, calendar: Calendar, today: int) -> str:
    subject = f"{answer['quantity']:,} of {answer['item']}"
    why = reason(answer["cause"], answer["cause_of"]) if answer["cause"] else None
    if answer["date"] is None:
        return f"No date can be promised for {subject}, since {why}."
    ships = calendar.holding(answer["date"])
    text = f"{subject} can ship {during(calendar, ships, today)}"
    if answer["on_time"]:
        text += ", as asked"
    elif due:
        text += f", {counted(ships - calendar.holding(due), calendar.noun)} later than asked"
    return f"{text}. It cannot be sooner, since {why}." if why else f"{text}."


def _as_stored(calendar: Calendar, due: str) -> str:
    """A due date as a sales line has it. A week or a month that is given in its place stands for its first day."""
    day = Calendar("day", calendar.timezone)
    return calendar.label(calendar.holding(due)) if calendar.seconds else day.label(day.holding(due))


def _shipment(plant: Plant, tx: Transaction, period: int, code: str, order: Order) -> tuple["Shipment", "Plan"]:
    """Plan ever further, until the order ships within the plan, and the plan has the orders that it could hold up."""
    from planner.plant.planning.promising import promise_on
    from planner.plant.planning.shipping import Shipment

    most = furthest(plant.calendar, order.due)
    settings = plant.settings
    periods = max(order.due + 1, min(settings.look_ahead, settings.group_window or settings.look_ahead))
    while True:
        plan, held = _standing_plan(plant, tx, period, code, periods)
        if not plan.items[code].problem:
            return Shipment(None), plan
        books = [item.verdict.inputs.book for item in plan.items.values()]
        last_due = max((due for book in books for due in book.sales.offsets if due < MOST_PERIODS), default=0)
        shipment = promise_on(plan, code, order, held)
        if sum(units for _, units in shipment.deliveries) < order.units:
            needed = min(most, 3 * periods)
        elif plan.outlook:
            # A group makes nothing for an order that is due past its window.
            needed = min(last_due + 1, shipment.deliveries[-1].period + plan.outlook.window)
        else:
            needed = last_due + 1
        if needed <= periods:
            return shipment, plan
        periods = needed


def _standing_plan(plant: Plant, tx: Transaction, period: int, code: str, periods: int) -> tuple["Plan", set[str]]:
    """Return the item's plan as a cycle would leave it, and the items whose decisions no new order would revise."""
    from planner.plant.planning.look_ahead import make_plans

    assumptions = plant.assumptions(period, tx)
    (batch,) = surveys(tx, active_items(tx, [code]), period, assumptions, periods)
    facts = stored_facts(plant, tx, batch, periods)
    policy = unattended(plant, tx, period)
    held = {
        item: decision
        for item, decision in facts.standing.items()
        if is_override(decision) or decision.kept is not None or policy.is_frozen(decision)
    }
    facts = facts._replace(standing=held, sequences=facts.sequences if policy.frozen else {})

    def planned(members: list[ItemInputs]) -> list["Plan"]:
        return make_plans(members, periods, assumptions, facts, _without_new_search(plant, tx, period))

    (plan,) = planned_in_isolation(batch, planned)
    return plan, set(held)


def _without_new_search(plant: Plant, tx: Transaction, period: int) -> Solve:
    """Make a solver that takes the stored plan as it is, unless figures have changed, and only extends its lots."""
    as_decided = solving_from(plant, tx, period)
    seconds = min(_SECONDS_TO_EXTEND, plant.settings.group_seconds)
    briefly = solving(plant.settings.model_copy(update={"group_seconds": seconds}))

    def solve(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        has_lots = group.setup_hours or group.changeovers or any(each.has_lots for each in group.items.values())
        return (briefly if earlier and has_lots else as_decided)(group, periods, earlier)

    return solve
