"""Comparing the inputs of two revisions of a decision."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import orjson

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.verdicts import PosedGroup, Verdict
from planner.plant.decisions import Decision
from planner.plant.groups.membership import Membership
from planner.plant.inputs import ItemInputs
from planner.plant.items import LATER_COLUMNS, Item
from planner.plant.periods import Calendar
from planner.plant.tables import ChangeoverRule, LineRule, PartRule, RouteRule
from planner.services.audit.estimate_changes import causes_of_estimate
from planner.services.audit.order_changes import changed_lines
from planner.services.audit.provenance.item_rows import SERIES_TABLES, span_of, used_rows
from planner.services.audit.restoring import Revision
from planner.services.snapshot.reading import READ_KINDS
from planner.store import provenance
from planner.store.transaction import Transaction


class Difference(NamedTuple):
    """One thing that differs. If it has no single value, such as a route, `before` and `after` are both None."""

    what: str
    before: Any = None
    after: Any = None
    period: str | None = None
    table: str | None = None
    row: int | None = None
    """The row of `table` that brought the change."""
    was_read: bool = True
    """False for a period that the earlier revision did not read, so that its value then is not known."""
    item: str | None = None
    """Set if it concerns another member of the group."""


def differences_between(tx: Transaction, earlier: Revision, later: Revision) -> Iterator[Difference]:
    calendar = later.assumptions.calendar
    yield from _withdrawals(tx, earlier, later)
    yield from _in_item(earlier.verdict, later.verdict, calendar)
    yield from _in_order_lines(tx, earlier, later)
    yield from _in_backgrounds(tx, earlier, later)
    yield from _in_settings(earlier.assumptions, later.assumptions)
    yield from _in_override(earlier.decision, later.decision)
    yield from _in_fenced_starts(earlier.decision, later.decision)
    yield from _in_group(earlier.verdict, later.verdict, calendar)


def _withdrawals(tx: Transaction, earlier: Revision, later: Revision) -> Iterator[Difference]:
    """A figure that is gone leaves no row among the inputs, so the tables are asked."""
    calendar = later.assumptions.calendar
    verdict_pairs = _verdict_pairs(earlier.verdict, later.verdict)
    for kind in filter(tx.has_rows, SERIES_TABLES):
        what = "stock count" if kind == "inventory" else kind.removesuffix("s")
        for code, (old, new) in verdict_pairs.items():
            span = span_of(kind, new, calendar)
            if span is None:
                continue
            old_figures = used_rows(kind, old.inputs).by_offset()
            new_figures = used_rows(kind, new.inputs).by_offset()
            withdrawals = provenance.withdrawals_before(tx, kind, span, later.decision.audit_seq)
            for label, (row, import_seq, withdrawn_quantity) in withdrawals.items():
                offset = calendar.index(label) - new.inputs.period
                may_be_recent = not import_seq or import_seq > earlier.decision.audit_seq
                if offset not in new_figures and (offset in old_figures or may_be_recent):
                    yield Difference(
                        what,
                        before=old_figures.get(offset, withdrawn_quantity),
                        period=label,
                        table=kind,
                        row=row,
                        was_read=offset in old_figures or bool(import_seq),
                        item=None if code == later.decision.item else code,
                    )


def _in_order_lines(tx: Transaction, earlier: Revision, later: Revision) -> Iterator[Difference]:
    pairs = [(old.inputs, new.inputs) for old, new in _verdict_pairs(earlier.verdict, later.verdict).values()]
    for item, what, before, after, table, row in changed_lines(tx, pairs, later.decision.audit_seq):
        yield Difference(what, before, after, table=table, row=row, item=None if item == later.decision.item else item)


def _in_backgrounds(tx: Transaction, earlier: Revision, later: Revision) -> Iterator[Difference]:
    for code, (old, new) in _verdict_pairs(earlier.verdict, later.verdict).items():
        item = None if code == later.decision.item else code
        for what, before, after, table, row in causes_of_estimate(tx, old.inputs, new.inputs):
            yield Difference(what, before, after, table=table, row=row, item=item)


def _verdict_pairs(old: Verdict, new: Verdict) -> dict[str, tuple[Verdict, Verdict]]:
    """Pair the two verdicts of the item, and those of each member that was in its group both times."""
    pairs = {new.decision.item: (old, new)}
    if old.group and new.group:
        for code, member in new.group.verdicts.items():
            if code in old.group.verdicts:
                pairs[code] = (old.group.verdicts[code], member)
    return pairs


def _in_item(old: Verdict, new: Verdict, calendar: Calendar) -> Iterator[Difference]:
    yield from _in_series(old, new.inputs, calendar)
    yield from _in_stock_count(old, new)
    yield from _in_standard_deviations(old.inputs, new.inputs, calendar)
    yield from _in_estimate(old.inputs, new.inputs, new.decision.period)
    yield from _in_item_settings(old.inputs.item.stated, new.inputs.item.stated, calendar)


def _in_series(old: Verdict, new: ItemInputs, calendar: Calendar) -> Iterator[Difference]:
    first_offset = old.inputs.start.period - new.period if old.inputs.start else 0
    offsets_read = range(first_offset, old.decision.window or 1)
    for kind in READ_KINDS:
        old_figures = used_rows(kind, old.inputs).by_offset()
        series = used_rows(kind, new)
        for offset, quantity, row in zip(series.offsets, series.quantities, series.rows, strict=True):
            if old_figures.get(offset) != quantity:
                # Ceilings are read only when forecasts are missing.
                was_read = offset in old_figures or (kind != "ceilings" and offset in offsets_read)
                label = calendar.label(new.period + offset)
                yield Difference(kind.removesuffix("s"), old_figures.get(offset), quantity, label, kind, row, was_read)


def _in_stock_count(old: Verdict, new: Verdict) -> Iterator[Difference]:
    old_count = old.inputs.count
    count = new.inputs.count
    if not count or count == old_count:
        return
    if old_count and count.period < old_count.period:
        return  # An earlier count only comes to the fore through a withdrawal, which is listed as such.
    label = new.decision.counted_in
    before = old_count.quantity if old_count and old.decision.counted_in == label else None
    yield Difference("stock count", before, count.quantity, label, "inventory", count.row)


def _in_standard_deviations(old: ItemInputs, new: ItemInputs, calendar: Calendar) -> Iterator[Difference]:
    old_texts = {offset: f"{sd:g}" for offset, sd in (old.sds or {}).items()}
    new_texts = {offset: f"{sd:g}" for offset, sd in (new.sds or {}).items()}
    for offset, row in zip(new.forecasts.offsets, new.forecasts.rows, strict=False):
        before = old_texts.get(offset)
        after = new_texts.get(offset)
        if before != after:
            yield Difference("sd", before, after, calendar.label(new.period + offset), "forecasts", row)


def _in_estimate(old: ItemInputs, new: ItemInputs, label: str) -> Iterator[Difference]:
    estimate = new.estimate
    if estimate != old.estimate:
        difference = Difference("estimate from history", _first_estimate(old), _first_estimate(new), label)
        if estimate and estimate.row:
            difference = difference._replace(table="estimates", row=estimate.row)
        elif estimate and estimate.seen and estimate.seen != (old.estimate and old.estimate.seen):
            _, last_actual_row, _ = estimate.seen
            difference = difference._replace(table="actuals", row=last_actual_row)
        yield difference
    if new.error != old.error:
        yield Difference("measured error", _percentage(old.error), _percentage(new.error))


def _first_estimate(inputs: ItemInputs) -> int | None:
    offset = inputs.estimate.first - inputs.period if inputs.estimate and inputs.estimate.first else 0
    return next(iter(inputs.estimates(offset, 1)), None)


def _percentage(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"


def _in_item_settings(old: Item, new: Item, calendar: Calendar) -> Iterator[Difference]:
    if new.costs != old.costs:
        yield Difference("costs", table="costs", row=new.costs_row)
    if new.suppliers != old.suppliers:
        added = [rule.row for rule in new.suppliers if rule not in old.suppliers]
        yield Difference("suppliers", table="suppliers" if added else None, row=max(added, default=None))
    old_orders = {order.period: order.quantity for order in old.firm}
    new_orders = {order.period: order.quantity for order in new.firm}
    for period in sorted(old_orders.keys() | new_orders.keys()):
        if old_orders.get(period) != new_orders.get(period):
            yield Difference("firm order", old_orders.get(period), new_orders.get(period), calendar.label(period))
    for name in ("safety_stock", "lead_time", "max_demand", *LATER_COLUMNS, "fence"):
        before = getattr(old, name)
        after = getattr(new, name)
        if before != after:
            yield Difference(name.replace("_", " "), before, after, table="items", row=new.row)


def _in_settings(old: Assumptions, new: Assumptions) -> Iterator[Difference]:
    old_settings = orjson.loads(old.text)
    new_settings = orjson.loads(new.text)
    for name in new_settings | old_settings:
        before = old_settings.get(name)
        after = new_settings.get(name)
        if name == "calendar":
            yield from _in_calendar(old, new)
        elif name == "working_days" and old.working_days != new.working_days:
            yield Difference("setting lead_times", _lead_time_unit(old), _lead_time_unit(new))
        elif name == "holidays" and before != after:
            yield Difference("setting holidays")
        elif before != after:
            yield Difference(f"setting {name}", _setting_value(before), _setting_value(after))


def _in_calendar(old: Assumptions, new: Assumptions) -> Iterator[Difference]:
    # A closure that has been stored again, in another row, is no change.
    old_closures = [closure._replace(row=0) for closure in old.closures]
    new_closures = [closure._replace(row=0) for closure in new.closures]
    if old_closures != new_closures:
        newest_row = max((closure.row for closure in new.closures), default=None)
        yield Difference("calendar", table="calendar" if newest_row else None, row=newest_row)


def _lead_time_unit(assumptions: Assumptions) -> str:
    return "working_days" if assumptions.working_days else "periods"


def _setting_value(value: object) -> object:
    return str(value) if isinstance(value, float) else value


def _in_override(old: Decision, new: Decision) -> Iterator[Difference]:
    if new.status == "overridden":
        yield Difference("override", old.quantity, new.quantity)
    elif old.status == "overridden":
        yield Difference("release of override", old.quantity, new.quantity)


def _in_fenced_starts(old: Decision, new: Decision) -> Iterator[Difference]:
    for period, start in new.planned.items():
        if period in old.planned and old.planned[period]["quantity"] != start["quantity"]:
            yield Difference("fenced start", old.planned[period]["quantity"], start["quantity"], period)


def _in_group(old: Verdict, new: Verdict, calendar: Calendar) -> Iterator[Difference]:
    if not (old.group and new.group):
        if old.decision.group or new.decision.group:
            yield Difference("group", old.decision.group, new.decision.group)
        return
    old_group = old.group.membership
    new_group = new.group.membership
    for line, rules in new_group.lines.items():
        if rules != old_group.lines.get(line):
            yield Difference(f"hours of {line}", table="lines", row=_newest_row(rules))
    yield from _in_changeovers(old.group, new.group)
    for code in sorted(old_group.items.keys() | new_group.items.keys()):
        differences = list(_in_membership(code, old_group, new_group))
        if code == new.decision.item:
            yield from differences
            continue
        if code in old_group.items and code in new_group.items:
            differences += _in_item(old.group.verdicts[code], new.group.verdicts[code], calendar)
            differences += _in_fixed_quantity(old.group.verdicts[code], new.group.verdicts[code])
        yield from (difference._replace(item=code) for difference in differences)


def _in_changeovers(old: PosedGroup, new: PosedGroup) -> Iterator[Difference]:
    for line in new.membership.lines:
        rules = new.membership.changeovers.get(line, ())
        if rules != old.membership.changeovers.get(line, ()):
            table = "changeovers" if rules else None
            yield Difference(f"changeovers of {line}", table=table, row=_newest_row(rules) or None)
        before = old.any_inputs.set_ups.get(line)
        after = new.any_inputs.set_ups.get(line)
        if before and after and before.item != after.item:
            yield Difference(f"set-up of {line}", before.item, after.item)
    if old.membership.changeovers and new.membership.changeovers:
        for code, item in new.membership.items.items():
            family = old.membership.items.get(code, item).family
            if family != item.family:
                yield Difference(f"family of {code}", family, item.family, table="items", row=item.row)


def _in_membership(code: str, old: Membership, new: Membership) -> Iterator[Difference]:
    """Say whether an item has joined or left the group, or has another route or other components."""
    if code not in old.items:
        yield Difference("group", after=new.name)
    elif code not in new.items:
        yield Difference("group", before=old.name)
    else:
        route = new.routes.get(code, ())
        if route != old.routes[code]:
            yield Difference("route", table="routes", row=_newest_row(route))
        components = new.components.get(code, ())
        if components != old.components.get(code, ()):
            yield Difference("components", table="components", row=_newest_row(components))


def _in_fixed_quantity(old: Verdict, new: Verdict) -> Iterator[Difference]:
    before = old.inputs.fixed.quantity if old.inputs.fixed else None
    after = new.inputs.fixed.quantity if new.inputs.fixed else None
    is_only_frozen = before is None and after == old.decision.quantity
    if before != after and not is_only_frozen:
        yield Difference("fixed quantity", before, after)


def _newest_row(rules: Iterable[LineRule | RouteRule | PartRule | ChangeoverRule]) -> int:
    return max((rule.row for rule in rules), default=0)
