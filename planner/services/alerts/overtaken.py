"""Notices of shortages for the items whose plans a report, sales or a later count have overtaken.

The plan that their decisions rest on no longer says who goes without. The look-ahead does, but it may have groups to
solve. So it is worked out once the cycle has let go of the write lock.
"""

from collections.abc import Mapping, Sequence
from functools import partial

from planner.plant.deciding.results import ItemResult
from planner.plant.exceptions.of_decisions import Counts, trouble_ahead
from planner.plant.notices import Notice
from planner.services.alerts import raising
from planner.services.alerts.shortages import SHORTAGE_NOTICES, Announcements, announcements
from planner.services.runtime.open_plant import Plant
from planner.services.solving.order_dates import read_lines
from planner.services.solving.plans import plans_ahead
from planner.store import audit, items, notices, outbox, watermarks


def overtaken_items(results: Sequence[ItemResult], counts: Counts, sales: Counts) -> set[str]:
    """An item on its own is planned afresh from a report or a count in any cycle. A group is overtaken as a whole."""
    codes = set()
    groups = set()
    for result in results:
        code = result.standing.item
        has_other_sales = _differ_from_demand(sales.get(code, {}), result)
        if result.verdict.group and (has_other_sales or result.is_off_plan or code in counts):
            groups.add(result.verdict.group)
        elif has_other_sales:
            codes.add(code)
    return codes | {result.standing.item for result in results if result.verdict.group in groups}


def announce_from_look_ahead(plant: Plant, period: int, codes: Sequence[str]) -> list[Notice]:
    """Replace the items' notices of shortages, queue their alerts, and return the notices."""
    with plant.read() as tx:
        marks, _ = watermarks.advance(tx, {})
        active = [item.code for item in items.current_items(tx, list(codes)) if not item.retired]
    found: list[tuple[list[str], Announcements]] = []
    for plan in plans_ahead(plant, period, active) if active else ():
        results, troubles = trouble_ahead(plan)
        counts = {code: item.counts for code, item in plan.items.items()}
        for batch in [results] if plan.group else [[result] for result in results]:
            members = list(plan.items) if plan.group else [batch[0].standing.item]
            said = announcements(batch, troubles, counts, plant.calendar, plan.periods, partial(read_lines, plant))
            found.append((members, said))

    label = plant.calendar.label(period)
    with plant.write() as tx:
        _, changed = watermarks.advance(tx, marks)
        # Newer figures get a cycle of their own, whose notices these must not replace.
        current = [(members, said) for members, said in found if not changed or changed.isdisjoint(members)]
        codes = [code for members, _ in current for code in members]
        before = notices.in_period(tx, label, codes)
        losses = {(each.item, each.units) for each in before if each.kind == "lost" and each.period == label}
        fresh = [
            notice
            for _, said in current
            for notice in said.notices
            if not (notice.kind == "unmet" and (notice.item, notice.units) in losses)
        ]
        others = [notice for notice in before if notice.kind not in (*SHORTAGE_NOTICES, "lost")]
        notices.replace(tx, label, codes, others + fresh, plant.calendar.label(plant.period()))
        seq, _ = audit.head(tx)
        alerts = [alert for _, said in current for alert in said.alerts]
        outbox.add(tx, alerts + raising.about_notices(fresh, before, seq), plant.now())
    return fresh


def _differ_from_demand(sales: Mapping[int, int], result: ItemResult) -> bool:
    problem = result.verdict.problem
    return bool(problem and any(sold != problem.forecast(offset) for offset, sold in sales.items()))
