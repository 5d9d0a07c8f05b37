"""The alerts about decisions and their inputs. The outbox sees to it that each is raised once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from planner.model.plans import first_period_outcome
from planner.model.quality import nearness
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import CUT_SHORT, CUT_SHORT_CURE, Decision
from planner.plant.inputs import Count
from planner.plant.notices import Notice
from planner.plant.periods import Calendar
from planner.plant.settings import Settings
from planner.plant.spoken import first_few
from planner.services.runtime.open_plant import Plant
from planner.store import item_state, outbox, series
from planner.store.imports import Pending
from planner.store.outbox import Alert
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.deciding.routine import Routine

# The notices whose alerts have another name.
_ALERT_KINDS = {"unmet": "shortfall", "lost": "lost_demand", "late": "backlog"}


def raise_alert(plant: Plant, kind: str, period: str | None, message: str, occasion: str = "") -> None:
    """Queue an alert about the plant as a whole, in a transaction of its own."""
    with plant.write() as tx:
        outbox.add(tx, [Alert(kind, None, period, message, occasion)], plant.now())


def about_decisions(verdicts: Sequence[Verdict], plant: Plant) -> list[Alert]:
    """What is amiss with the figures that fresh decisions were made on."""
    settings = plant.settings
    present = plant.period()
    alerts = list(_about_searches(verdicts, plant))
    for verdict in verdicts:
        alerts += _about_status(verdict)
        alerts += _about_stock(verdict, settings, present)
        alerts += _about_demand(verdict, settings.calendar, present)
    return alerts


def about_routine(routine: "Routine", settings: Settings) -> list[Alert]:
    """Nothing can be amiss with a routine item's figures but their age."""
    counts = routine.inputs.counts
    period = routine.inputs.period
    stale = (item.code for item in routine.items if _is_stale(counts[item.code], period, settings))
    return [_stale_count(code, settings.calendar.label(counts[code].period)) for code in stale]


def about_notices(notices: Sequence[Notice], before: Sequence[Notice] = (), occasion: int = 0) -> list[Alert]:
    """Those that did not stand before. On another occasion, trouble that went and has come back is news again."""
    stood = {(notice.item, notice.period, notice.kind, notice.units) for notice in before}
    alerts = []
    for item, period, kind, units, message, *_ in notices:
        # A queried estimate stands for months, so `queries.py` says when it is news.
        if units is None or kind == "estimate_queried" or (item, period, kind, units) in stood:
            continue
        alerts.append(Alert(_ALERT_KINDS.get(kind, kind), item, period, message, f"{units}, {occasion}"))
    return alerts


def about_revision(result: ItemResult, in_advance: bool) -> list[Alert]:
    """The shop floor may already be working to the quantity before, and someone counts on a firm order."""
    before = result.before
    after = result.standing
    if before is None or (before.ordered or 0) == (after.ordered or 0):
        return []
    inputs = result.verdict.inputs
    is_cancelled = inputs.item.retired and before.status == "overridden"
    if in_advance and not is_cancelled:
        return []
    message = (
        f"{after.item} changes from {_order_text(before)} to {_order_text(after)} in {after.period} "
        f"(revision {after.revision}, by {after.decided_by})."
    )
    if is_cancelled:
        message += f" It is retired, which cancels {before.decided_by}'s order. If it comes back, set that again."
    elif inputs.started is not None and inputs.started < (after.ordered or 0):
        more = (after.ordered or 0) - inputs.started
        message += f" {inputs.started:,} are reported as produced: start {more:,} more, and report the total."
    return [Alert("revised", after.item, after.period, message, str(after.revision))]


def about_ceilings(tx: Transaction, decisions: Iterable[Decision], changes: Mapping[str, Pending]) -> list[Alert]:
    """Forecasts in the windows just decided, and actuals just recorded, that stand above their ceilings."""
    if not series.has_ceilings(tx):
        return []
    windows = [(decision.item, decision.period, decision.through) for decision in decisions if decision.through]
    actuals = [
        (item, change.first_actual, change.last_actual)
        for item, change in changes.items()
        if change.first_actual and change.last_actual
    ]
    return above_ceilings(tx, "forecasts", windows) + above_ceilings(tx, "actuals", actuals)


def above_ceilings(tx: Transaction, kind: str, ranges: list[series.Range]) -> list[Alert]:
    """`kind` is "forecasts" or "actuals"."""
    alerts = []
    for item, period, quantity, ceiling in series.breaches(tx, kind, ranges):
        message = (
            f"The {kind.removesuffix('s')} of {quantity:,} for {item} in {period} is above its ceiling of {ceiling:,}. "
            "Decisions that leaned on that ceiling may have been too low: raise it."
        )
        alerts.append(Alert("ceiling_broken", item, period, message, kind))
    return alerts


def about_future_counts(tx: Transaction, plant: Plant) -> list[Alert]:
    """Counts by plain SQL, since an import warns of its own. One for the next period is this one's closing stock."""
    return [
        Alert("future_count", item, period, f"{item} has a stock count for {period}, in the future. Check its date.")
        for item, period in item_state.counts_by_sql_after(tx, plant.calendar.label(plant.period() + 1))
    ]


def _order_text(decision: Decision) -> str:
    return "no quantity" if decision.ordered is None else f"{decision.ordered:,}"


def _about_searches(verdicts: Sequence[Verdict], plant: Plant) -> Iterator[Alert]:
    """The groups whose searches failed, and those that the clock cut short."""
    cut_short = []
    for group in dict.fromkeys(verdict.group for verdict in verdicts):
        solution = group.solution if group else None
        if not (group and solution):
            continue
        name = group.membership.name
        if solution.plan.cut_short:
            cut_short.append(name)
        elif trouble := solution.plan.trouble:
            message = (
                f"The plan for {name} was made by rule, since {trouble}. It is feasible, and {nearness(solution)}. "
                "Raise group_seconds, or shorten group_window."
            )
            yield Alert("solver", None, plant.calendar.label(group.period), message, name)
    if cut_short:
        # The machine is at fault, and stays so until someone acts. So once a month for each setting is enough.
        occasion = f"{plant.now()[:7]}, {plant.settings.group_seconds}"
        message = f"The search for {first_few(cut_short)} {CUT_SHORT} {CUT_SHORT_CURE}"
        yield Alert("solver", None, None, message, occasion)


def _about_status(verdict: Verdict) -> Iterator[Alert]:
    decision = verdict.decision
    if decision.status in ("blocked", "provisional") and _lacks_figures_itself(verdict):
        message = f"{decision.item} is {decision.status}. {decision.reason}"
        yield Alert(decision.status, decision.item, decision.period, message)


def _lacks_figures_itself(verdict: Verdict) -> bool:
    """In a group, the item that lacks something speaks for the others."""
    if not (verdict.group and verdict.problem):
        return True
    return bool(verdict.group.wanted(verdict)) or verdict.trail[-1].gap is not None


def _is_stale(count: Count, period: int, settings: Settings) -> bool:
    return period - count.period > settings.stale_after


def _stale_count(item: str, counted_in: str | None) -> Alert:
    return Alert("stale_count", item, counted_in, f"{item} was last counted in {counted_in}. Import a new count.")


def _about_stock(verdict: Verdict, settings: Settings, present: int) -> Iterator[Alert]:
    decision = verdict.decision
    item = decision.item
    count = verdict.inputs.count
    if count and _is_stale(count, min(verdict.inputs.period, present), settings):
        yield _stale_count(item, decision.counted_in)
    for point in verdict.trail:
        if point.overdrawn:
            when = settings.calendar.label(point.period - 1)
            message = (
                f"What was made in {when} takes {point.overdrawn:,} more {item} than there was. "
                "Count its stock, or correct what was produced."
            )
            yield Alert("part_overdrawn", item, when, message)
    problem = verdict.problem
    room = problem.holding[0].limit if problem else None
    if problem and room is not None:
        closing, _ = first_period_outcome(problem, decision.quantity or 0)
        most_stock = max(problem.stock, closing)
        if most_stock > room:
            message = f"{item} has {most_stock:,} in stock, with room for {room:,}."
            yield Alert("over_storage", item, decision.period, message)


def _about_demand(verdict: Verdict, calendar: Calendar, present: int) -> Iterator[Alert]:
    item = verdict.decision.item
    if unused := verdict.unused_uncertainty:
        yield Alert("no_buffer", item, None, f"{item} is planned as if demand were certain. {unused}", unused)
    estimate = verdict.inputs.estimate
    if estimate and verdict.decision.estimated:
        two_months = max(2, calendar.per_year // 6)
        if min(verdict.inputs.period, present) - estimate.origin > two_months:
            last = calendar.label(estimate.origin - 1)
            message = f"{item} is planned on history that ends in {last}. Import actuals, with 0 if nothing was sold."
            yield Alert("stale_history", item, last, message)
