"""A what-if in a planner's terms: more or less demand, and extra capacity. It is compared, and may be adopted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from hashlib import sha256
from typing import NamedTuple

from planner.plant.costs.closures import shares
from planner.plant.costs.regimes import regimes_from, span_of
from planner.plant.errors import InputError
from planner.plant.planning.item_plans import ItemPlan
from planner.plant.tables import SeriesTable, Table
from planner.services.board.book import Plans
from planner.services.cycle.revising import is_frozen
from planner.services.inputs.from_web import enter
from planner.services.inputs.reports import SavedReport
from planner.services.inputs.storing import Source
from planner.services.inputs.ways_in.from_forms import rows_to_edit, table_of
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.services.studies.comparisons import caveats, differences, orders_moved
from planner.services.studies.scenarios import Scenario
from planner.services.studies.trial_orders import MovedOrder
from planner.services.studies.whatif import sides_if_adopted
from planner.store import spreads

_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class DemandChange:
    items: Sequence[str]
    percent: Decimal
    first: str
    last: str


@dataclass(frozen=True)
class ExtraCapacity:
    kind: str
    """`lines` for a line's hours, or `costs` for an item's units."""
    owner: str
    amount: Decimal
    price: Decimal
    first: str
    last: str
    days: Sequence[str]

    @property
    def is_for_a_line(self) -> bool:
        return self.kind == "lines"


@dataclass
class Outcome:
    """What the plans of one or more items come to over the look-ahead, as the Plan page adds them up."""

    plain_cost: float = 0
    discounted_cost: float = 0
    made: int = 0
    unmet: int = 0
    ending_stock: int = 0

    def add(self, plan: ItemPlan) -> None:
        if not plan.reason:
            self.plain_cost += sum(plan.plain_cost)
            self.discounted_cost += sum(plan.discounted_cost)
            self.made += sum(plan.quantity)
            self.unmet += sum(plan.unmet)
            self.ending_stock += plan.stock[-1]


class ChangedItem(NamedTuple):
    before: ItemPlan
    after: ItemPlan

    @property
    def extra_cost(self) -> float:
        return sum(self.after.plain_cost) - sum(self.before.plain_cost)


@dataclass
class Comparison:
    """The items that an idea touches, with the rest of their groups, as they are and as they would be."""

    is_frozen: bool
    before: Outcome = field(default_factory=Outcome)
    after: Outcome = field(default_factory=Outcome)
    changed: list[ChangedItem] = field(default_factory=list)
    """The largest change in cost first."""
    search_saving: float = 0
    """The plain cost that the new plans' lots would save without the change too."""
    caveats: list[str] = field(default_factory=list)
    """Those of the first group whose difference is not proven."""
    orders: list[tuple[str, MovedOrder]] = field(default_factory=list)
    """The sales lines that are new or move, each with its item. Those that become later come first."""


def demand_table(plant: Plant, plans: Plans, change: DemandChange) -> SeriesTable:
    """Changed forecasts for the periods of the plan, from those that it has or else from its estimates."""
    low, high = plant.calendar.between(change.first or None, change.last or None)
    offsets = [offset for offset, label in enumerate(plans.labels) if (low or label) <= label <= (high or label)]
    factor = 1 + Fraction(change.percent) / 100
    rows = []
    for code in change.items:
        schedule = plans.schedules[code]
        # Rounding each period by itself would leave a slow seller as it was, so the running total is rounded.
        total = Fraction(0)
        for offset in offsets:
            forecast = schedule.forecasts[offset]
            units = schedule.estimates[offset] if forecast is None else forecast
            if units:
                given_so_far = round(total)
                total += units * factor
                rows.append((code, plans.labels[offset], round(total) - given_so_far))
    if not rows:
        reach = f"The plan runs from {plans.labels[0]} to {plans.labels[-1]}."
        raise InputError(f"Those items have no demand to change on those dates. {reach}")

    with plant.read() as tx:
        sds = spreads.standing(tx, [(code, plans.labels[0], plans.labels[-1]) for code in change.items])
    scaled_sds = {(code, label): sds[code, label] * float(factor) for code, label, _ in rows if (code, label) in sds}
    return SeriesTable("forecasts", rows, sds=scaled_sds)


def capacity_table(plant: Plant, extra: ExtraCapacity) -> Table:
    """The rows of the line or item, with a new tier."""
    rows = rows_to_edit(plant, extra.kind, extra.owner)
    if not rows:
        raise InputError(f"There is no line {extra.owner!r}. Choose one from the list.")
    _refuse_dearer_than_a_lost_sale(extra, rows)
    tier = _unused_tier_name(extra, rows)

    def new_row(width: str, when: Sequence[str]) -> list[str]:
        price = f"{extra.price:f}"
        return [tier, width, price, *when] if extra.is_for_a_line else ["production", tier, width, price, "", *when]

    # Tiers fill in the order of their rows.
    place = next((n for n, row in enumerate(rows) if _supply_price(extra, row) > extra.price), len(rows))
    amount = f"{extra.amount:f}"
    when = [extra.first, extra.last, " ".join(extra.days)]
    if any(when):
        # The tier is closed, except on the dates of a row of its own.
        rows = [*rows[:place], new_row("0", ["", "", ""]), *rows[place:], new_row(amount, when)]
    else:
        rows = [*rows[:place], new_row(amount, when), *rows[place:]]
    table = table_of(plant, extra.kind, extra.owner, rows)
    _refuse_closed(plant, extra)
    return table


def compared(plant: Plant, tables: Sequence[Table]) -> Comparison:
    """What adopting the tables would do to the plan."""
    scenario = Scenario()
    for table in tables:
        scenario.add(table)
    comparison = Comparison(is_frozen(plant, plant.period()))
    for before, after in sides_if_adopted(plant, scenario):
        comparison.search_saving += after.search_saving.plain
        comparison.caveats = comparison.caveats or caveats(before, after)
        for code, old in before.items.items():
            new = after.items[code]
            comparison.before.add(old)
            comparison.after.add(new)
            comparison.orders += [(code, order) for order in orders_moved(before, after, code)]
            item = ChangedItem(old, new)
            if abs(item.extra_cost) >= _HALF_A_CENT or old.reason != new.reason or differences(old, new):
                comparison.changed.append(item)
    comparison.changed.sort(key=lambda item: -abs(item.extra_cost))
    comparison.orders.sort(key=lambda pair: pair[1]["change"] != "later")
    return comparison


def digest_of(tables: Sequence[Table]) -> str:
    return sha256(repr([table.rows for table in tables]).encode(errors="replace")).hexdigest()


def adopt(plant: Plant, tables: Sequence[Table], digest: str, author: str) -> SavedReport:
    """Store the tables. `digest` is that of those which were compared, so that nothing is adopted unseen, or twice."""
    if digest != digest_of(tables):
        raise InputError("It was not adopted now: it has been already, or the figures have changed. Compare it again.")
    return in_turn(plant, lambda turn: enter(plant, turn, tables, Source("a what-if", author), plant.period()))


def _supply_price(extra: ExtraCapacity, row: Sequence[str]) -> Decimal:
    """The price in one of the owner's rows, or 0 if the row is not a tier of hours or of production."""
    if extra.is_for_a_line:
        _, _, price, *_ = row
        return Decimal(price or 0)
    kind, _, _, price, *_ = row
    return Decimal(price or 0) if kind == "production" else Decimal(0)


def _unused_tier_name(extra: ExtraCapacity, rows: Sequence[Sequence[str]]) -> str:
    taken = {row[0] if extra.is_for_a_line else row[1] for row in rows}
    stem = "extra shift" if extra.is_for_a_line else "extra capacity"
    name = stem
    number = 1
    while name in taken:
        number += 1
        name = f"{stem} {number}"
    return name


def _refuse_dearer_than_a_lost_sale(extra: ExtraCapacity, rows: Sequence[Sequence[str]]) -> None:
    if extra.is_for_a_line:
        return
    for kind, _, _, price, *_ in rows:
        # A default shortage price has no figure, and rises with the new tier.
        if kind == "shortage" and price and Decimal(price) < extra.price:
            raise InputError(
                f"At {extra.price:f} each it would never be used, since a lost sale of {extra.owner} is taken to cost "
                f"only {price}. If it costs more than that, raise the item's cost of a lost sale on the Plant page "
                "first."
            )


def _refuse_closed(plant: Plant, extra: ExtraCapacity) -> None:
    period = plant.period()
    periods = plant.settings.look_ahead
    assumptions = plant.assumptions(period)
    span = span_of(assumptions, (extra.first or None, extra.last or None, tuple(extra.days)))
    regimes = regimes_from(assumptions, (span,), period, periods)
    offsets = [offset for offset, regime in enumerate(regimes) if regime]
    if not offsets:
        last = plant.calendar.label(period + periods - 1)
        raise InputError(f"Those dates lie outside the plan, which ends with {last}.")

    if extra.is_for_a_line:
        closures = assumptions.closures_of(line=extra.owner)
    else:
        closures = assumptions.closures_of(item=extra.owner)
    open_shares = shares(assumptions, closures, period, periods) if closures else None
    if open_shares and not any(open_shares[offset] for offset in offsets):
        raise InputError(
            "The calendar closes all of those days, so nothing could be made. Open them on the Plant page."
        )
