"""What buyers are to order, and when: committed orders as they were decided, and later ones as they are planned."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import Field
from typing_extensions import TypedDict

from planner.files.output.spreadsheets import OutputTable
from planner.plant.decisions import Decision
from planner.plant.orders.lines import decision_key
from planner.plant.orders.placed import Progress, progress_by_tier
from planner.plant.planning.item_plans import ItemPlan, item_plans
from planner.plant.suppliers.purchases import Purchase, is_bought, purchase_names
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.purchases import decided_purchases
from planner.services.solving.plans import plans_ahead
from planner.store import decisions, items, series, supply_lines
from planner.store.transaction import Transaction

if TYPE_CHECKING:  # It loads numpy, which most commands do without.
    from planner.plant.planning.plan import Plan, PlannedItem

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
    key: Annotated[str | None, Field(description="The decision's, by which a supply order stands in for it.")]
    supplier: str | None
    unit_cost: float | None
    placed: int | None
    to_order: Annotated[int | None, Field(description="Below 0, more has been placed than is now wanted.")]


class ItemPurchases(NamedTuple):
    """What a plan says that one item buys."""

    rows: list[PurchaseRow]
    blocked: Mapping[str, str]
    """The blocked items without which the rows may be too few, each with its reason."""
    unpriced: Decision | None
    """A standing order that the plan does not start as it is. Its rows must come from its audit record."""
    suppliers: Collection[str]


class Purchases(NamedTuple):
    rows: list[PurchaseRow]
    """By the period in which to order, and then by item."""
    blocked: dict[str, str]
    """The blocked items, each with its reason. Only what they have on order already is in the rows."""


def purchases(plant: Plant, period: int, codes: Sequence[str] | None, count: int | None = None) -> Purchases:
    """The purchases of the named items, or of all. Commits nothing."""
    end = period + (count or plant.settings.look_ahead)
    with plant.read() as tx:
        buyers = [item.code for item in active_items(tx, codes) if is_bought(item)]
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
        if is_bought(item.verdict.inputs.item)
    }


def gathered(plant: Plant, by_item: Sequence[ItemPurchases], history: Sequence[Decision] = ()) -> Purchases:
    """The items' purchases as one list, with those of earlier decisions."""
    unpriced = [item.unpriced for item in by_item if item.unpriced]
    rows = _recorded_rows(plant, [*history, *unpriced])
    blocked: dict[str, str] = {}
    for item in by_item:
        rows += item.rows
        blocked |= item.blocked
    return Purchases(_with_progress(plant, sorted(rows, key=lambda row: (row["period"], row["item"]))), blocked)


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
            key=None,
            supplier=None,
            unit_cost=None,
            placed=None,
            to_order=None,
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
    if row["placed"]:
        status += f"; {Progress(row['placed'], row['to_order'] or 0).text}"
    return status if row["reported"] is None else f"{status}; {row['reported']:,} reported"


def purchases_table(rows: Iterable[PurchaseRow]) -> OutputTable:
    columns = tuple(PurchaseRow.__annotations__)
    worded: Iterable[Mapping[str, Any]] = ({**row, "committed": "yes" if row["committed"] else "no"} for row in rows)
    return OutputTable("purchases", columns, [[row[column] for column in columns] for row in worded])


def buys_anything(plant: Plant) -> bool:
    with plant.read() as tx:
        return items.has_purchases(tx) or tx.has_rows("supply_orders")


def only_bought(plant: Plant, tiers: Mapping[str, Collection[str]]) -> set[str]:
    """The items that buy all that they start, given the tiers used. One that uses none counts if it cannot be made."""
    with plant.read() as tx:
        buying = filter(is_bought, items.current_items(tx, list(tiers)))
    return {
        item.code
        for item in buying
        if purchase_names(item).issuperset(tiers[item.code]) and (tiers[item.code] or "production" not in item.costs)
    }


def _with_progress(plant: Plant, rows: Sequence[PurchaseRow]) -> list[PurchaseRow]:
    """The rows with what supply orders have placed of each."""
    suppliers = defaultdict(list)
    for row in rows:
        if row["committed"] and row["key"] and row["supplier"]:
            suppliers[row["key"]].append(row["supplier"])
    with plant.read() as tx:
        lines = supply_lines.by_key(tx, list(suppliers))
        standing = keyed_decisions(tx, lines)
    present = plant.calendar.label(plant.period())
    progress = {
        key: progress_by_tier(decision.tiers, suppliers[key], lines[key], is_earlier=decision.period < present)
        for key, decision in standing.items()
    }
    updated = []
    for row in rows:
        part = progress[row["key"]].get(row["supplier"] or "") if row["key"] in progress else None
        updated.append(row | {"placed": part.placed, "to_order": part.to_order} if part else row)
    return updated


def keyed_decisions(tx: Transaction, keys: Iterable[str]) -> dict[str, Decision]:
    """The standing decisions that the keys name. A key that names none is left out."""
    codes = defaultdict(list)
    for key in keys:
        period, _, code = key.partition("/")
        codes[period].append(code)
    standing = (decision for period in codes for decision in decisions.in_period(tx, period, codes[period]))
    return {decision_key(decision.period, decision.item): decision for decision in standing}


def _item_purchases(item: "PlannedItem", view: ItemPlan, blocked_in_bill: Mapping[str, str]) -> ItemPurchases:
    standing = item.standing
    # The order stands as it was decided, whatever has been reported or has changed since.
    is_as_decided = not standing or _starts_as_decided(view, standing)
    rows = []
    for offset in range(0 if is_as_decided else 1, len(view.quantity)):
        is_committed = offset in view.firm or bool(standing and not offset)
        reported = None if offset else item.verdict.inputs.started
        rows += _rows(item.code, view.label(offset), view.purchases(offset), is_committed, reported)

    unpriced = standing if standing and standing.ordered and not is_as_decided else None
    blocked = {**blocked_in_bill, item.code: item.reason} if item.reason else blocked_in_bill
    return ItemPurchases(rows, blocked, unpriced, purchase_names(item.verdict.inputs.item))


def _starts_as_decided(view: ItemPlan, decision: Decision) -> bool:
    if not view.quantity or view.tiers(0) != decision.tiers:
        return False
    return all(each.arrives == decision.deliveries.get(each.supplier, decision.arrives) for each in view.purchases(0))


def _recorded_rows(plant: Plant, ordered: Sequence[Decision]) -> list[PurchaseRow]:
    """The rows of decisions, at the prices in their audit records."""
    if not ordered:
        return []
    with plant.read() as tx:
        bought = decided_purchases(tx, ordered)
        codes = sorted({decision.item for decision in ordered})
        reports = {label: series.reported(tx, codes, label) for label in {decision.period for decision in ordered}}
    rows = []
    for decision in ordered:
        reported = reports[decision.period].get(decision.item)
        rows += _rows(decision.item, decision.period, bought.get(decision.audit_seq, ()), True, reported)
    return rows


def _rows(
    item: str, period: str, bought: Iterable[Purchase], is_committed: bool, reported: int | None
) -> list[PurchaseRow]:
    return [
        PurchaseRow(
            item=item,
            period=period,
            arrives=purchase.arrives,
            tier=purchase.supplier,
            quantity=purchase.quantity,
            cost=round(purchase.cost, 2),
            committed=is_committed,
            reported=reported,
            reason=None,
            key=decision_key(period, item),
            supplier=purchase.supplier,
            unit_cost=purchase.unit_cost,
            placed=0,
            to_order=purchase.quantity,
        )
        for purchase in bought
    ]
