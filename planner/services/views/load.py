"""Each line's hours, used and available: as committed where a period is decided, and as planned for the rest."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from planner.files.output.spreadsheets import OutputTable
from planner.model.costs import CostError, in_period
from planner.model.network.lines import HOURS_TOLERANCE, Hours, hours_taken
from planner.plant.deciding.groups import as_reported
from planner.plant.decisions import Decision
from planner.plant.errors import NotFoundError, did_you_mean
from planner.plant.groups.lines import LineSheet
from planner.plant.groups.membership import Membership
from planner.plant.groups.routes import setups_of, steps_of
from planner.plant.rolling import GroupSchedule, ItemPlan
from planner.plant.tables import RouteRule
from planner.services.audit.restoring import derive_group, group_entries
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import read_groups
from planner.services.snapshot.records import UNREADABLE, Entry, References, why_unreadable
from planner.services.views.look_ahead import look_ahead
from planner.store import audit, decisions, series
from planner.store import lines as line_store
from planner.store.transaction import Transaction

_NAMES_IN_A_REASON = 3


@dataclass
class LinePeriod:
    hours: Hours
    taken: dict[str, Fraction] = field(default_factory=dict)
    worth: float = 0.0
    committed: bool = False


class LinePlan(NamedTuple):
    periods: list[LinePeriod]
    reason: str | None


def line_plans(plans: Iterable[ItemPlan], count: int) -> dict[str, LinePlan]:
    """For the lines of the items' groups, as planned."""
    groups: dict[Membership, tuple[GroupSchedule, list[str]]] = {}
    for plan in plans:
        if plan.group:
            groups.setdefault(plan.group.posed.membership, (plan.group, []))[1].extend([plan.item] * (not plan.problem))
    found: dict[str, LinePlan] = {}
    for schedule, blocked in groups.values():
        lines = schedule.outlook.lines
        own = {name: [LinePeriod(in_period(lines[name].periods, n)) for n in range(count)] for name in lines}
        if own:
            _enter_plan(schedule, own)
        found |= {name: LinePlan(periods, _left_out(blocked) if blocked else None) for name, periods in own.items()}
    return found


def line_names(plant: Plant) -> list[str]:
    with plant.read() as tx:
        return sorted(line_store.current_lines(tx)) if tx.has_rows("lines") else []


def lines_of(plant: Plant, codes: Sequence[str]) -> list[str]:
    with plant.read() as tx:
        routes = line_store.current_routes(tx, [item.code for item in active_items(tx, codes)])
        return sorted({rule.line for route in routes.values() for rule in route} & line_store.current_lines(tx).keys())


def items_on(plant: Plant, name: str) -> set[str]:
    _named(line_names(plant), [name])
    with plant.read() as tx:
        return {code for code, route in line_store.current_routes(tx).items() if any(r.line == name for r in route)}


def items_with(plant: Plant, names: Collection[str]) -> list[str]:
    """The members of the lines' groups."""
    with plant.read() as tx:
        routes = line_store.current_routes(tx)
        routed = [i for i in active_items(tx, None) if any(rule.line in names for rule in routes.get(i.code, ()))]
        return list(read_groups(tx, routed))


def load_page(
    plant: Plant, period: int, names: Sequence[str] | None, count: int | None, page: slice
) -> tuple[list[dict[str, Any]], int]:
    """A page of `load`, and how many rows there are."""
    count, names = count or plant.settings.look_ahead, _named(line_names(plant), names)
    if not (wanted := range(len(names) * count)[page]):
        return [], len(names) * count
    rows = load(plant, period, names[wanted[0] // count : wanted[-1] // count + 1], count)
    return rows[wanted[0] % count :][: len(wanted)], len(names) * count


def _named(known: list[str], names: Sequence[str] | None) -> list[str]:
    if unknown := sorted(set(names or ()) - set(known)):
        raise NotFoundError(
            f"There is no line {unknown[0]!r}.{did_you_mean(unknown[0], known) or ' Import it as lines.'}"
        )
    return sorted(set(names or known))


def load(
    plant: Plant,
    period: int,
    names: Sequence[str] | None,
    count: int | None = None,
    planned: Mapping[str, LinePlan] | None = None,
) -> list[dict[str, Any]]:
    """By line and period, for the named lines or all. Their groups are solved, unless `planned`. Commits nothing."""
    count, assumptions = count or plant.settings.look_ahead, plant.assumptions(period)
    with plant.read() as tx:
        lines = line_store.current_lines(tx)
    wanted = _named(list(lines), names)
    if planned is None:
        codes = items_with(plant, wanted)
        planned = line_plans(look_ahead(plant, period, codes, count) if codes else (), count)
    found: dict[str, list[LinePeriod]] = {}
    reasons = {name: planned[name].reason for name in wanted if name in planned}
    for name in wanted:
        if name in planned:
            found[name] = [replace(each, taken=dict(each.taken)) for each in planned[name].periods]
            continue
        try:
            hours = LineSheet(name, lines[name]).line(assumptions, period, count).periods
        except CostError as error:
            hours, reasons[name] = [Hours(())], f"The line cannot be used. {error}"
        found[name] = [LinePeriod(in_period(hours, offset)) for offset in range(count)]
    for offset in range(max(1, min(count, plant.period() - period + 1))):
        _enter_committed(plant, period + offset, {name: own[offset] for name, own in found.items()})
    return [
        _row(name, plant.calendar.label(period + offset), each, reasons.get(name))
        for name, own in found.items()
        for offset, each in enumerate(own)
    ]


def load_table(rows: list[dict[str, Any]]) -> OutputTable:
    """With a column of hours for each tier."""
    keys = ("line", "period", "hours", "available", "hour_value", "reason")
    tiers = list(dict.fromkeys(tier for key in ("offered", "tiers") for row in rows for tier in row[key]))
    cells = [[*map(row.get, keys), *(row["tiers"].get(tier, 0) for tier in tiers)] for row in rows]
    return OutputTable("load", [*keys, *(f"hours in {tier}" for tier in tiers)], cells)


def _enter_plan(schedule: GroupSchedule, found: dict[str, list[LinePeriod]]) -> None:
    posed = schedule.posed
    if not posed.model:
        return
    for code, own in schedule.units.items():
        for offset, units in enumerate(own):
            for line, hours in posed.hours(code, units).items():
                if line in found:
                    found[line][offset].taken[code] = hours
    model, prices = posed.model, schedule.prices
    ordered = [posed.hours(code, dict(start.lines or {})) for code, start in model.fixed.items()]
    for line in found.keys() & prices.keys():
        for each, price in zip(found[line], prices[line], strict=False):
            each.worth = price
        today, fixed = found[line][0], sum((each.get(line, Fraction(0)) for each in ordered), Fraction(0))
        if today.hours.limit is not None and fixed > today.hours.limit + HOURS_TOLERANCE:
            # The overrides take the next hour too, until they fit.
            theirs = min(fixed - today.hours.limit, Fraction(1))
            saved = today.hours.cost(fixed) - today.hours.cost(fixed - theirs)
            today.worth = float(saved) + float(1 - theirs) * today.worth


def _enter_committed(plant: Plant, period: int, found: dict[str, LinePeriod]) -> None:
    """Decisions, or reports of them, stand whatever else has changed. A past period keeps its rates and hours."""
    past, assumptions = period < plant.period(), plant.assumptions(period)
    recorded: dict[int, Membership] = {}
    with plant.read() as tx:
        routes = {} if past else line_store.current_routes(tx)
        standing = decisions.in_period(tx, label := plant.calendar.label(period))
        reports = series.reported(tx, [each.item for each in standing if each.group], label)
        origins = decisions.origins_of_kept(tx, standing)

        def route_then(decision: Decision) -> Sequence[RouteRule]:
            seq = origins.get(decision.audit_seq, decision).audit_seq
            if seq not in recorded:
                recorded.update(_as_recorded(tx, seq))
            return recorded[seq].routes[decision.item]

        for decision in standing:
            if not (past or ((decision.group or decision.lines) and decision.ordered is not None)):
                continue
            for each in found.values():
                each.committed |= each.taken.pop(decision.item, None) is not None
            started: Mapping[str, int] = decision.lines
            if (report := reports.get(decision.item)) is not None and decision.ordered not in (None, report):
                with suppress(CostError):
                    route = steps_of(routes.get(decision.item) or route_then(decision))
                    started = started if (lines := as_reported(report, decision.start, route).lines) is None else lines
            for line in started.keys() & found.keys():
                if (hours := _hours(routes.get(decision.item, ()), line, started[line])) is None:
                    hours = _hours(route_then(decision), line, started[line])
                found[line].taken[decision.item] = hours or Fraction(0)
                found[line].committed = True
    for group in dict.fromkeys(recorded[seq] for seq in sorted(recorded)) if past else ():
        for line in group.lines.keys() & found.keys():
            with suppress(CostError):
                found[line].hours = LineSheet(line, group.lines[line]).line(assumptions, period, 1).periods[0]


def _as_recorded(tx: Transaction, seq: int) -> dict[int, Membership]:
    """The group as it was, for this audit record and for those that were written with it."""
    try:
        fellows = group_entries(tx, Entry.of(audit.records(tx, [seq])[seq]))
        derived = derive_group(fellows, References.read(tx, fellows))
    except UNREADABLE:
        raise why_unreadable(tx, seq) from None
    group = derived[0][1].inputs.group
    assert group
    return {entry.seq: group for entry in fellows}


def _hours(route: Sequence[RouteRule], line: str, units: int) -> Fraction | None:
    try:
        return hours_taken(steps_of(route), setups_of(route), {line: units}).get(line)
    except CostError:
        return None


def _left_out(blocked: list[str]) -> str:
    more = len(blocked) - _NAMES_IN_A_REASON
    names = ", ".join(blocked[:_NAMES_IN_A_REASON]) + f" and {more:,} more" * (more > 0)
    return f"No hours are planned for {names}, which {'is' if len(blocked) == 1 else 'are'} blocked."


def _row(line: str, label: str, period: LinePeriod, reason: str | None) -> dict[str, Any]:
    def shown(amount: Fraction | None) -> float | None:
        return None if amount is None else round(float(amount), 6)

    hours, used = period.hours, sum(period.taken.values(), Fraction(0))
    largest_first = sorted(period.taken.items(), key=lambda each: (-each[1], each[0]))
    return {
        "line": line,
        "period": label,
        "hours": shown(used),
        "available": shown(hours.limit),
        "tiers": {name: shown(amount) for name, amount in hours.split(used).items() if shown(amount)},
        "hour_value": round(period.worth, 6),
        "offered": {name: shown(width) for width, _, name in hours.shifts},
        "items": {code: shown(amount) for code, amount in largest_first if amount},
        "committed": period.committed,
        "reason": reason,
    }
