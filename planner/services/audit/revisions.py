"""What changed between two revisions, and which import or person changed it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import orjson

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.items import LATER_COLUMNS
from planner.plant.periods import Calendar
from planner.services.audit.input_history import span_of, used_rows
from planner.services.snapshot.reading import READ_KINDS
from planner.store import audit, imports, provenance
from planner.store.transaction import Transaction


class Revision(NamedTuple):
    decision: Decision
    """As it was committed."""
    verdict: Verdict
    assumptions: Assumptions


class _Difference(NamedTuple):
    what: str
    period: str | None
    before: Any
    after: Any
    table: str | None = None
    row: int | None = None
    compared: bool = True
    """False for a row in a period that the earlier revision did not read."""
    item: str | None = None
    """Set where it is another member's of the group."""


def changes_between(tx: Transaction, earlier: Revision, later: Revision) -> list[dict[str, Any]]:
    in_group = _in_group(earlier.verdict, later.verdict, later.assumptions.calendar)
    differences, changes = [*_withdrawals(tx, earlier, later), *_differences(earlier, later), *in_group], []
    rows: dict[str, list[int]] = {}
    for each in differences:
        if each.table and each.row:
            rows.setdefault(each.table, []).append(each.row)
    origins = {table: imports.origins(tx, table, ids) for table, ids in rows.items()}
    seqs = {seq for found in origins.values() for _, seq in found.values() if seq}
    sources = {seq: orjson.loads(record.body) for seq, record in audit.records(tx, list(seqs)).items()}
    for what, period, before, after, table, row, compared, item in differences:
        at, seq = origins.get(table or "", {}).get(row or 0, (later.decision.decided_at, None))
        if compared or at > earlier.decision.decided_at:
            source = sources.get(seq or 0, {})
            origin = source.get("file") or ("plain SQL" if table else None)
            by = source.get("by") or (None if table else later.decision.decided_by)
            shown = (
                ""
                if before == after
                else f": {'none' if before is None else before} → {'none' if after is None else after}"
            )
            if not compared and before is None and after is not None:
                shown = f": now {after}"
            cause = " ".join(filter(None, [origin and f"from {origin}", by and f"by {by}", f"at {at}"]))
            subject = f"{what[0].upper()}{what[1:]}" + f" of {item}" * bool(item) + f" for {period}" * bool(period)
            text = f"{subject}{shown or ' changed'}, {cause}."
            change = {
                "item": item or later.decision.item,
                "what": what,
                "period": period,
                "before": before,
                "after": after,
            }
            changes.append(change | {"source": origin, "by": by, "at": at, "text": text})
    return changes


def _differences(earlier: Revision, later: Revision) -> Iterator[_Difference]:
    (old, _, old_assumptions), (new, _, assumptions) = earlier, later
    yield from _of_item(earlier.verdict, later.verdict, assumptions.calendar)
    old_settings, settings = (orjson.loads(each.text) for each in (old_assumptions, assumptions))
    for name in settings | old_settings:
        if name == "calendar":
            if [each[:-1] for each in old_assumptions.closures] != [each[:-1] for each in assumptions.closures]:
                newest = max((each.row for each in assumptions.closures), default=None)
                yield _Difference("calendar", None, None, None, (newest and "calendar") or None, newest)
        elif name == "working_days" and old_assumptions.working_days != assumptions.working_days:
            counted = (("periods", "working_days")[each.working_days] for each in (old_assumptions, assumptions))
            yield _Difference("setting lead_times", None, next(counted), next(counted))
        elif settings.get(name) != old_settings.get(name):
            values = (None, None) if name == "holidays" else (old_settings.get(name), settings.get(name))
            before, after = (str(each) if isinstance(each, float) else each for each in values)
            yield _Difference(f"setting {name}", None, before, after)
    if "overridden" in (old.status, new.status):
        yield _Difference(
            "override" if new.status == "overridden" else "release of override", None, old.quantity, new.quantity
        )


def _withdrawals(tx: Transaction, earlier: Revision, later: Revision) -> Iterator[_Difference]:
    """A figure that is gone leaves no row among the inputs, so the tables are asked."""
    calendar, code = later.assumptions.calendar, later.decision.item
    pairs = {code: (earlier.verdict, later.verdict)}
    if (old := earlier.verdict.group) and (new := later.verdict.group):
        pairs |= {each: (old.verdicts[each], new.verdicts[each]) for each in new.verdicts if each in old.verdicts}
    for kind in filter(tx.has_rows, ("inventory", *READ_KINDS)):
        what = "stock count" if kind == "inventory" else kind.removesuffix("s")
        for item, (was, now) in pairs.items():
            if not (span := span_of(kind, now, calendar)):
                continue
            before, after = (used_rows(kind, each.inputs).by_offset() for each in (was, now))
            found = provenance.withdrawals_before(tx, kind, span, later.decision.audit_seq)
            for label, (row, seq, taken) in found.items():
                offset = calendar.index(label) - now.inputs.period
                if offset not in after and (offset in before or not seq or seq > earlier.decision.audit_seq):
                    compared, whose = offset in before or bool(seq), None if item == code else item
                    yield _Difference(what, label, before.get(offset, taken), None, kind, row, compared, whose)


def _in_group(earlier: Verdict, later: Verdict, calendar: Calendar) -> Iterator[_Difference]:
    if not (earlier.group and later.group):
        if earlier.group or later.group:
            yield _Difference("group", None, earlier.decision.group, later.decision.group)
        return
    old, new, code = earlier.group.membership, later.group.membership, later.decision.item
    for name, rules in new.lines.items():
        if rules != old.lines.get(name):
            yield _Difference(
                f"hours of {name}", None, None, None, "lines", max((rule.row for rule in rules), default=0)
            )
    for other in sorted(old.items.keys() | new.items.keys()):
        whose, route = None if other == code else other, new.routes.get(other, ())
        if not ((stays := other in new.items) and other in old.items):
            yield _Difference("group", None, None if stays else old.name, new.name if stays else None, item=whose)
            continue
        if route != old.routes[other]:
            yield _Difference("route", None, None, None, "routes", max((r.row for r in route), default=0), item=whose)
        if (parts := new.components.get(other, ())) != old.components.get(other, ()):
            row = max((rule.row for rule in parts), default=0)
            yield _Difference("components", None, None, None, "components", row, item=whose)
        if whose:
            was, now = earlier.group.verdicts[other], later.group.verdicts[other]
            yield from (each._replace(item=whose) for each in _of_item(was, now, calendar))
            before, after = (each.inputs.fixed and each.inputs.fixed.quantity for each in (was, now))
            # A frozen member is only held at the quantity that it had.
            if before != after and (before is not None or after != was.decision.quantity):
                yield _Difference("fixed quantity", None, before, after, item=whose)


def _of_item(earlier: Verdict, later: Verdict, calendar: Calendar) -> Iterator[_Difference]:
    old, old_inputs, new, inputs = earlier.decision, earlier.inputs, later.decision, later.inputs
    label, item = calendar.label, inputs.item
    first_read = old_inputs.start.period - inputs.period if old_inputs.start else 0
    for kind in READ_KINDS:
        before, series = getattr(old_inputs, kind).by_offset(), getattr(inputs, kind)
        for offset, quantity, row in zip(series.offsets, series.quantities, series.rows, strict=True):
            if before.get(offset) != quantity:
                compared = offset in before or (kind != "ceilings" and first_read <= offset < (old.window or 1))
                yield _Difference(
                    kind.removesuffix("s"),
                    label(inputs.period + offset),
                    before.get(offset),
                    quantity,
                    kind,
                    row,
                    compared,
                )
    # An earlier count can only come to the fore through a withdrawal, which is listed as such.
    if (count := inputs.count) and count != old_inputs.count and count.period >= (old_inputs.count or count).period:
        was = old_inputs.count.quantity if old_inputs.count and old.counted_in == new.counted_in else None
        yield _Difference("stock count", new.counted_in, was, count.quantity, "inventory", count.row)
    rows = dict(zip(inputs.forecasts.offsets, inputs.forecasts.rows, strict=False))
    for offset in sorted(rows.keys() & {*(inputs.sds or ()), *(old_inputs.sds or ())}):
        sds = [f"{own[offset]:g}" if own and offset in own else None for own in (old_inputs.sds, inputs.sds)]
        if sds[0] != sds[1]:
            yield _Difference("sd", label(inputs.period + offset), sds[0], sds[1], "forecasts", rows[offset])
    if (estimate := inputs.estimate) != old_inputs.estimate:
        units = [next(iter(each.estimates(0, 1)), None) for each in (old_inputs, inputs)]
        origin = (
            ("estimates", estimate.row)
            if estimate and estimate.row
            else ("actuals", estimate.seen[1])
            if estimate
            else ()
        )
        yield _Difference("estimate from history", new.period, units[0], units[1], *origin)
    if inputs.error != old_inputs.error:
        shares = [None if each.error is None else f"{each.error:.1%}" for each in (old_inputs, inputs)]
        yield _Difference("measured error", None, shares[0], shares[1])
    if item.costs != old_inputs.item.costs:
        yield _Difference("costs", None, None, None, "costs", item.costs_row)
    firm = [{each.period: each.quantity for each in own.item.firm} for own in (old_inputs, inputs)]
    for period in sorted({*firm[0], *firm[1]}):
        if firm[0].get(period) != firm[1].get(period):
            yield _Difference("firm order", label(period), firm[0].get(period), firm[1].get(period))
    for name in ("safety_stock", "lead_time", "max_demand", *LATER_COLUMNS):
        if (was := getattr(old_inputs.item, name)) != getattr(item, name):
            yield _Difference(name.replace("_", " "), None, was, getattr(item, name), "items", item.row)
