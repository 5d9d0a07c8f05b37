"""The desk itself: the items' plans, held against the supply orders."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from planner.plant.decisions import Decision
from planner.plant.orders.lines import SupplyLine, decision_key
from planner.plant.orders.placed import Progress, ordered, overall, tier_of
from planner.plant.planning.rescheduling import Rescheduling, spare_with
from planner.plant.spoken import first_few
from planner.plant.suppliers.purchases import is_bought, purchase_names
from planner.services.board.schedules import Schedule, summarize
from planner.services.buying.entries import Desk, LineChange, PlacedLine, SupplierTotal, ToPlace, placed_line
from planner.services.buying.overdue import never_recorded, past_due
from planner.services.buying.recording import due_in
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.solving.plans import plans_ahead
from planner.services.views.purchases import PurchaseRow, gathered, keyed_decisions, status_of
from planner.store import decisions, imports, items, supply_lines
from planner.store.transaction import Transaction

_Entry = TypeVar("_Entry", bound=SupplierTotal | ToPlace | PlacedLine | PurchaseRow)


def worked_out(plant: Plant, codes: Sequence[str] | None, supplier: str | None = None) -> Desk:
    """The desk for the named items, or for all, from fresh plans."""
    with plant.read() as tx:
        on_order = {line.item for line in supply_lines.open_lines(tx)}
        wanted = [item.code for item in active_items(tx, codes) if is_bought(item) or item.code in on_order]
    schedules: dict[str, Schedule] = {}
    for plan in plans_ahead(plant, plant.period(), wanted) if wanted else ():
        schedules |= summarize(plan, {}).schedules
    return desk_of(plant, [schedules[code] for code in wanted if code in schedules], codes or None, supplier)


def desk_of(plant: Plant, schedules: Sequence[Schedule], codes: Sequence[str] | None, supplier: str | None) -> Desk:
    """The desk for the present period's schedules. Without `codes`, it has the orders of retired items too."""
    period = plant.period()
    label = plant.calendar.label(period)
    rows, blocked = gathered(plant, [schedule.purchases for schedule in schedules if schedule.purchases])
    named = set(codes or ())
    with plant.read() as tx:
        lines = [line for line in supply_lines.open_lines(tx) if codes is None or line.item in named]
        present_lines = supply_lines.by_key(tx, [decision_key(label, each.plan.item) for each in schedules])
        standing = keyed_decisions(tx, present_lines)
        bought = [schedule.plan.item for schedule in schedules if schedule.purchases]
        decided = {decision.item for decision in decisions.in_period(tx, label, bought)}
        stale = _stale_items(tx, schedules)
        counts_on_decisions = plant.settings.pipeline == "decisions"
        overdue, assumed = never_recorded(plant, tx, schedules) if counts_on_decisions else (past_due(schedules), [])

    advice = {change.row: change for schedule in schedules for change in schedule.reschedulings}
    for key, decision in standing.items():
        advice |= {cut.row: cut for cut in _cuts(decision, present_lines[key])}
    changes = [_change(plant, line, advice[line.row]) for line in lines if line.row in advice]
    due_now = [row for row in rows if row["period"] == label and _is_to_order(row)]
    instead = _alternatives(schedules, due_now, changes)
    to_order = [
        _to_place(row, present_lines, instead.get((row["item"], row["supplier"])), row["item"] in stale)
        for row in due_now
    ]
    desk = Desk(
        period=label,
        to_order=_by_supplier(to_order),
        overdue=overdue,
        late=[placed_line(line) for line in lines if plant.calendar.holding(line.due) < period],
        changes=changes,
        placed=[placed_line(line) for line in lines if plant.calendar.holding(line.due) >= period],
        assumed=assumed,
        coming=[row for row in rows if row["period"] != label or not row["committed"]],
        undecided=sorted(set(bought) - decided),
        blocked=blocked,
    )
    return _of_supplier(desk, supplier) if supplier else desk


def progress_of(plant: Plant, shown: Sequence[Decision]) -> dict[str, str]:
    """By item, how much of its decision has been placed. Those with nothing placed are left out."""
    by_key = {decision_key(decision.period, decision.item): decision for decision in shown}
    with plant.read() as tx:
        lines = supply_lines.by_key(tx, list(by_key))
        placed = items.current_items(tx, [by_key[key].item for key in lines]) if lines else []
    suppliers = {item.code: purchase_names(item) for item in placed}
    present = plant.calendar.label(plant.period())
    texts = {}
    for key, of_decision in lines.items():
        decision = by_key[key]
        progress = overall(decision.tiers, suppliers[decision.item], of_decision)
        if progress.placed:
            texts[decision.item] = (progress if decision.period >= present else Progress(progress.placed, 0)).text
    return texts


def _is_to_order(row: PurchaseRow) -> bool:
    return row["committed"] and (row["to_order"] or 0) > 0


def _stale_items(tx: Transaction, schedules: Sequence[Schedule]) -> set[str]:
    """Return the items that have new figures which no cycle has read, or are planned with one that has."""
    changed = imports.changed_items(tx).keys()
    return {each.plan.item for each in schedules if not changed.isdisjoint({each.plan.item, *each.group_members})}


def _alternatives(
    schedules: Sequence[Schedule], due_now: Sequence[PurchaseRow], changes: Sequence[LineChange]
) -> dict[tuple[str, str | None], str]:
    """By item and supplier, say which purchases only bridge the time until an order that could come sooner."""
    views = {schedule.plan.item: schedule.plan for schedule in schedules}
    sooner = defaultdict(list)
    for change in changes:
        if change["action"] == "bring_forward":
            sooner[change["item"]].append(change)
    notes = {}
    dropped = Counter[str]()
    for row in sorted(due_now, key=lambda row: row["arrives"] or ""):
        code = row["item"]
        view = views[code]
        holding = view.calendar.holding
        arrives = holding(row["arrives"] or "")
        in_time = [line for line in sooner[code] if holding(line["new_due"]) <= arrives < holding(line["due"])]
        spare = spare_with(view, arrives, sum(line["open"] for line in in_time)) - dropped[code] if in_time else 0
        if spare > 0:
            orders = list(dict.fromkeys(line["order"] for line in in_time))
            outcome = "not needed now" if spare >= (row["to_order"] or 0) else "less is needed"
            verb = "is" if len(orders) == 1 else "are"
            notes[code, row["supplier"]] = f"{outcome} if {first_few(orders)} {verb} brought forward"
            dropped[code] += min(spare, row["to_order"] or 0)
    return notes


def _to_place(
    row: PurchaseRow, present_lines: Mapping[str, Sequence[SupplyLine]], alternative: str | None, is_stale: bool
) -> ToPlace:
    placed = row["placed"] or 0
    to_order = row["to_order"] or 0
    notes = []
    if row["reported"] is not None:
        notes.append(status_of(row))
    elif placed:
        notes.append(Progress(placed, to_order).text)
    for line in present_lines.get(row["key"] or "", ()):
        if not ordered(line):
            notes.append(f"it was on {line.order}, which has been cancelled or withdrawn")
    if alternative:
        notes.append(alternative)
    if is_stale:
        notes.append("its figures have changed since it was decided, so placing revises it first")
    return ToPlace(
        key=row["key"],
        item=row["item"],
        supplier=row["supplier"],
        period=row["period"] or "",
        arrives=row["arrives"] or "",
        placed=placed,
        to_order=to_order,
        cost=round(to_order * (row["unit_cost"] or 0), 2) if placed else row["cost"],
        note="; ".join(notes) or None,
        is_stale=is_stale,
    )


def _by_supplier(entries: Sequence[ToPlace]) -> list[SupplierTotal]:
    lines: dict[str, list[ToPlace]] = {}
    for entry in entries:
        lines.setdefault(entry["supplier"] or "", []).append(entry)
    return [
        SupplierTotal(
            supplier=supplier,
            units=sum(entry["to_order"] or 0 for entry in lines[supplier]),
            cost=round(sum(entry["cost"] or 0 for entry in lines[supplier]), 2),
            lines=lines[supplier],
        )
        for supplier in sorted(lines, key=str.casefold)
    ]


def _cuts(decision: Decision, lines: Sequence[SupplyLine]) -> Iterator[Rescheduling]:
    """Take what has been placed beyond a present decision off its latest lines."""
    # An order that names one of the decision's tiers is held against that tier, and any other against them all.
    named = {tier_of(line, decision.tiers) for line in lines}
    for source in [None] if None in named else named:
        of_source = [line for line in lines if source in (None, tier_of(line, decision.tiers))]
        wanted = decision.tiers[source] if source else decision.ordered or 0
        placed = sum(map(ordered, of_source))
        why = f"The decision is now for {wanted:,}: {Progress(placed, wanted - placed).text}."
        excess = placed - wanted
        for line in reversed(of_source):
            cut = min(excess, line.open)
            if cut > 0:
                yield Rescheduling(line.row, "cancel" if cut == line.open else "cut", None, line.open - cut, why)
                excess -= cut


def _change(plant: Plant, line: SupplyLine, change: Rescheduling) -> LineChange:
    return LineChange(
        **placed_line(line),
        action=change.action,
        new_due=line.due if change.period is None else due_in(plant, change.period),
        new_quantity=line.received + change.units if change.period is None else line.quantity,
        why=change.why,
    )


def _of_supplier(desk: Desk, supplier: str) -> Desk:
    def theirs(entries: Sequence[_Entry]) -> list[_Entry]:
        return [entry for entry in entries if (entry["supplier"] or "").casefold() == supplier.casefold()]

    return desk | {
        "to_order": theirs(desk["to_order"]),
        "overdue": theirs(desk["overdue"]),
        "late": theirs(desk["late"]),
        "changes": theirs(desk["changes"]),
        "placed": theirs(desk["placed"]),
        "assumed": theirs(desk["assumed"]),
        "coming": theirs(desk["coming"]),
    }
