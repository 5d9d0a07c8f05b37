"""What a person must hear about. The outbox sees to it that each is raised once."""

from collections.abc import Iterator, Sequence

from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import nearness
from planner.plant.notices import Notice
from planner.plant.settings import Settings
from planner.services.runtime.open_plant import Plant
from planner.store import item_state, outbox, series
from planner.store.imports import Pending
from planner.store.outbox import Alert
from planner.store.transaction import Transaction

_KINDS = {"unmet": "shortfall", "lost": "lost_demand", "late": "backlog"}


def raise_alert(plant: Plant, kind: str, period: str | None, message: str, occasion: str = "") -> None:
    with plant.write() as tx:
        outbox.add(tx, [Alert(kind, None, period, message, occasion)], plant.now())


def about_decisions(verdicts: Sequence[Verdict], plant: Plant) -> list[Alert]:
    settings, present = plant.settings, plant.period()
    return [alert for verdict in verdicts for alert in _about(verdict, settings, present)]


def about_notices(notices: Sequence[Notice], before: Sequence[Notice] = (), occasion: int = 0) -> list[Alert]:
    """Those that did not stand before. On another occasion, trouble that went and has come back is news again."""
    stood = {each[:4] for each in before}
    return [
        Alert(_KINDS.get(kind, kind), item, period, message, f"{units}, {occasion}")
        if kind != "estimate_queried"
        # It stands for months, so once a month is enough.
        else Alert(kind, item, None, message, period[:7])
        for item, period, kind, units, message in notices
        if units is not None and (item, period, kind, units) not in stood
    ]


def about_revision(look: ItemResult, in_advance: bool) -> list[Alert]:
    """The shop floor may already be working to the quantity before, and someone counts on a firm order."""
    before, after, inputs = look.before, look.standing, look.verdict.inputs
    if before is None or (before.ordered or 0) == (after.ordered or 0):
        return []
    cancelled = inputs.item.retired and before.status == "overridden"
    if in_advance and not cancelled:
        return []
    old, new = ("no quantity" if each.ordered is None else f"{each.ordered:,}" for each in (before, after))
    message = (
        f"{after.item} changes from {old} to {new} in {after.period} "
        f"(revision {after.revision}, by {after.decided_by})."
    )
    if cancelled:
        message += f" It is retired, which cancels {before.decided_by}'s order. If it comes back, set that again."
    elif (started := inputs.started) is not None and (more := (after.ordered or 0) - started) > 0:
        message += f" {started:,} are reported as produced: start {more:,} more, and report the total."
    return [Alert("revised", after.item, after.period, message, str(after.revision))]


def _about(verdict: Verdict, settings: Settings, present: int) -> Iterator[Alert]:
    decision, problem, count = verdict.decision, verdict.problem, verdict.inputs.count
    item, period = decision.item, decision.period
    posed = verdict.group
    if posed and posed.solution and (trouble := posed.solution.plan.trouble):
        message = (
            f"The plan for {decision.group} was made by rule, since {trouble}. It is feasible, and "
            f"{nearness(posed.solution.gap)}. Raise group_seconds, or shorten group_window."
        )
        yield Alert("solver", None, period, message, decision.group or "")
    # In a group, the item that lacks something speaks for the others.
    own_fault = not (posed and problem) or bool(posed and posed.wanted(verdict)) or verdict.trail[-1].gap is not None
    if decision.status in ("blocked", "provisional") and own_fault:
        yield Alert(decision.status, item, period, f"{item} is {decision.status}. {decision.reason}")
    if count and min(verdict.inputs.period, present) - count.period > settings.stale_after:
        message = f"{item} was last counted in {decision.counted_in}. Import a new count."
        yield Alert("stale_count", item, decision.counted_in, message)
    for point in (each for each in verdict.trail if each.overdrawn):
        when = settings.calendar.label(point.period - 1)
        message = (
            f"What was made in {when} takes {point.overdrawn:,} more {item} than there was. "
            "Count its stock, or correct what was produced."
        )
        yield Alert("part_overdrawn", item, when, message)
    if unused := verdict.unused_uncertainty:
        yield Alert("no_buffer", item, None, f"{item} is planned as if demand were certain. {unused}", unused)
    if (estimate := verdict.inputs.estimate) and decision.estimated:
        calendar = settings.calendar
        if min(verdict.inputs.period, present) - estimate.origin > max(2, calendar.per_year // 6):
            last = calendar.label(estimate.origin - 1)
            message = f"{item} is planned on history that ends in {last}. Import actuals, with 0 if nothing was sold."
            yield Alert("stale_history", item, last, message)
    if problem and (limit := problem.holding[0].limit) is not None:
        arriving = problem.receipt(0) + (0 if problem.lead_time else decision.quantity or 0)
        if (stock := problem.stock + max(0, arriving - problem.least(0))) > limit:
            yield Alert("over_storage", item, period, f"{item} has {stock:,} in stock, with room for {limit:,}.")


def about_ceilings(tx: Transaction, verdicts: Sequence[Verdict], changes: dict[str, Pending]) -> list[Alert]:
    """Forecasts in the windows just decided, and actuals just recorded, that stand above their ceilings."""
    if not series.has_ceilings(tx):
        return []
    windows = [(d.item, d.period, d.through) for verdict in verdicts if (d := verdict.decision).through]
    actuals = [(item, first, last) for item, (_, first, last) in changes.items() if first and last]
    return above_ceilings(tx, "forecasts", windows) + above_ceilings(tx, "actuals", actuals)


def about_future_counts(tx: Transaction, plant: Plant) -> list[Alert]:
    """An import warns of its own. A count for the next period is just this one's closing stock."""
    return [
        Alert("future_count", item, period, f"{item} has a stock count for {period}, in the future. Check its date.")
        for item, period in item_state.counts_by_sql_after(tx, plant.calendar.label(plant.period() + 1))
    ]


def above_ceilings(tx: Transaction, kind: str, ranges: list[series.Range]) -> list[Alert]:
    return [
        Alert(
            "ceiling_broken",
            item,
            period,
            f"The {kind[:-1]} of {quantity:,} for {item} in {period} is above its ceiling of {ceiling:,}. "
            "Decisions that leaned on that ceiling may have been too low: raise it.",
            kind,
        )
        for item, period, quantity, ceiling in series.breaches(tx, kind, ranges)
    ]
