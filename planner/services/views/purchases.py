"""What buyers are to order, and when: committed orders as they were decided, and later ones as they are planned."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import Field
from typing_extensions import TypedDict

from planner.files.output.spreadsheets import OutputTable
from planner.model.costs import SCALE, Curve, ProductionCost, in_period
from planner.plant.decisions import Decision
from planner.plant.planning.item_plans import ItemPlan, item_plans
from planner.services.audit.restoring import restore_all
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.solving.plans import plans_ahead
from planner.store import decisions, items, series

if TYPE_CHECKING:  # It loads numpy, which most commands do without.
    from planner.plant.planning.plan import Plan, PlannedItem

COLUMNS = ("item", "period", "arrives", "tier", "quantity", "cost", "committed", "reported", "reason")
_LATER_ORDERS = "only what it has on order already is listed"


class PurchaseRow(TypedDict):
    """One order from one tier, as `planner purchases --json` and the API give it; or a note on a blocked item."""

    item: str
    period: str | None
    arrives: str | None
    tier: str | None
    quantity: int | None
    cost: float | None
    committed: bool
    reported: int | None
    reason: Annotated[
        str | None, Field(description="For a blocked item, which has no figures and may hide other purchases.")
    ]


class ItemPurchases(NamedTuple):
    """What a plan says that one item buys."""

    rows: list[PurchaseRow]
    blocked: Mapping[str, str]
    """The blocked items without which the rows may be too few, each with its reason."""
    unpriced: Decision | None
    """A standing order that today's costs cannot price. Its rows must come from its audit record."""


class Purchases(NamedTuple):
    rows: list[PurchaseRow]
    """By the period in which to order, and then by item."""
    blocked: dict[str, str]
    """The blocked items, each with its reason. Only what they have on order already is in the rows."""


class _Order(NamedTuple):
    """One start of one item."""

    item: str
    period: str
    arrives: str | None
    tiers: Mapping[str, int]
    is_committed: bool
    reported: int | None = None

    @classmethod
    def decided(cls, decision: Decision, reported: int | None) -> "_Order":
        return cls(decision.item, decision.period, decision.arrives, decision.tiers, True, reported)


def purchases(plant: Plant, period: int, codes: Sequence[str] | None, count: int | None = None) -> Purchases:
    """The purchases of the named items, or of all. Commits nothing."""
    end = period + (count or plant.settings.look_ahead)
    with plant.read() as tx:
        buyers = [item.code for item in active_items(tx, codes) if "purchase" in item.costs]
        if not buyers:
            return Purchases([], {})
        last_begun = max(period, plant.period())
        begun = range(period, min(end, last_begun + 1))
        decided = {when: decisions.in_period(tx, plant.calendar.label(when), buyers) for when in begun}

    # What was decided is history. The plan goes on from the last period that has been.
    latest = max((when for when in begun if decided[when]), default=period)
    history = [decision for when in range(period, latest) for decision in decided[when] if decision.ordered]
    planned: dict[str, ItemPurchases] = {}
    for plan in plans_ahead(plant, latest, buyers, end - latest):
        planned |= purchases_in(plan, item_plans(plan))
    return gathered(plant, [planned[code] for code in buyers if code in planned], history)


def purchases_in(plan: "Plan", views: Mapping[str, ItemPlan]) -> dict[str, ItemPurchases]:
    """For each item of the plan that has a price to buy in. `views` are the items' views of that plan."""
    blocked_in_bill = {}
    if plan.group and plan.group.membership.components:
        # A blocked parent asks for no parts.
        verdicts = plan.group.verdicts
        blocked_in_bill = {code: each.decision.reason or "" for code, each in verdicts.items() if not each.problem}
    return {
        code: _item_purchases(item, views[code], blocked_in_bill)
        for code, item in plan.items.items()
        if "purchase" in item.verdict.inputs.item.costs
    }


def gathered(plant: Plant, by_item: Sequence[ItemPurchases], history: Sequence[Decision] = ()) -> Purchases:
    """The items' purchases as one list, with those of earlier decisions."""
    unpriced = [item.unpriced for item in by_item if item.unpriced]
    rows = _recorded_rows(plant, [*history, *unpriced])
    blocked: dict[str, str] = {}
    for item in by_item:
        rows += item.rows
        blocked |= item.blocked
    return Purchases(sorted(rows, key=lambda row: (row["period"], row["item"])), blocked)


def with_blocked(rows: Sequence[PurchaseRow], blocked: Mapping[str, str]) -> list[PurchaseRow]:
    """The rows after a note for each blocked item, so that a reader who sees nothing else knows what is missing."""
    listed = {row["item"] for row in rows}
    notes = [
        PurchaseRow(
            item=code,
            period=None,
            arrives=None,
            tier=None,
            quantity=None,
            cost=None,
            committed=False,
            reported=None,
            reason=f"It is blocked, so {_LATER_ORDERS if code in listed else 'what it needs is left out'}. {reason}",
        )
        for code, reason in sorted(blocked.items())
    ]
    return [*notes, *rows]


def blocked_notes(rows: Sequence[PurchaseRow], blocked: Mapping[str, str]) -> list[str]:
    """A sentence about each blocked item, to go beside the rows."""
    listed = {row["item"] for row in rows}
    return [
        f"{code} is blocked, so {_LATER_ORDERS}. {reason}"
        if code in listed
        else f"{code} is left out, since it is blocked. {reason}"
        for code, reason in blocked.items()
    ]


def status_of(row: PurchaseRow) -> str:
    status = "committed" if row["committed"] else "planned"
    return status if row["reported"] is None else f"{status}; {row['reported']:,} reported"


def purchases_table(rows: Iterable[PurchaseRow]) -> OutputTable:
    cells = [
        (
            *(row["item"], row["period"], row["arrives"], row["tier"], row["quantity"], row["cost"]),
            *("yes" if row["committed"] else "no", row["reported"], row["reason"]),
        )
        for row in rows
    ]
    return OutputTable("purchases", COLUMNS, cells)


def buys_anything(plant: Plant) -> bool:
    with plant.read() as tx:
        return items.has_purchases(tx)


def _item_purchases(item: "PlannedItem", view: ItemPlan, blocked_in_bill: Mapping[str, str]) -> ItemPurchases:
    reported = item.verdict.inputs.started
    outlook = item.verdict.outlook
    rows = []
    unpriced = None
    if standing := item.standing:
        # The order stands as it was placed, whatever has been reported or has changed since.
        if outlook and _has_tiers(outlook.production[0], standing.tiers):
            rows = _rows(_Order.decided(standing, reported), outlook.production[0])
        elif standing.ordered:
            unpriced = standing

    for offset in range(1 if standing else 0, len(view.quantity)):
        if bought := view.bought(offset):
            arrives = view.label(view.arrival[offset])
            order = _Order(item.code, view.label(offset), arrives, bought, is_committed=offset in view.firm)
            rows += _rows(order if offset else order._replace(reported=reported), in_period(view.sources, offset))

    blocked = {**blocked_in_bill, item.code: item.reason} if item.reason else blocked_in_bill
    return ItemPurchases(rows, blocked, unpriced)


def _has_tiers(sources: ProductionCost, tiers: Mapping[str, int]) -> bool:
    """Whether the sources still have all the tiers of an order."""
    return tiers.keys() <= {"extra", *(step.name for step in (*sources.own, *sources.bought))}


def _recorded_rows(plant: Plant, ordered: Sequence[Decision]) -> list[PurchaseRow]:
    """The rows of decisions, at the prices in their audit records."""
    if not ordered:
        return []
    rows = []
    with plant.read() as tx:
        origins = decisions.origins_of_kept(tx, ordered)
        codes = sorted({decision.item for decision in ordered})
        reports = {label: series.reported(tx, codes, label) for label in {decision.period for decision in ordered}}
        for decision, verdict, _ in restore_all(tx, [origins.get(each.audit_seq, each) for each in ordered]):
            if verdict.outlook:
                order = _Order.decided(decision, reports[decision.period].get(decision.item))
                rows += _rows(order, verdict.outlook.production[0])
    return rows


def _rows(order: _Order, sources: ProductionCost) -> list[PurchaseRow]:
    """A row for each of the order's tiers that is bought in."""
    bought = {step.name: order.tiers[step.name] for step in sources.bought if step.name in order.tiers}
    scaled_costs = Curve.of(sources.bought).costs(sum(bought.values()))
    return [
        PurchaseRow(
            item=order.item,
            period=order.period,
            arrives=order.arrives,
            tier=tier,
            quantity=units,
            cost=round(scaled_costs.get(tier, 0) / SCALE, 2),
            committed=order.is_committed,
            reported=order.reported,
            reason=None,
        )
        for tier, units in bought.items()
    ]
