"""Each line's hours, used and available: as committed where a period is decided, and as planned for the rest."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from planner.files.output.spreadsheets import OutputTable
from planner.model.costs import CostError, in_period
from planner.model.network.lines import Hours
from planner.plant.errors import NotFoundError, did_you_mean
from planner.plant.groups.lines import LineSheet
from planner.plant.planning.line_plans import LinePeriod, LinePlan, line_plans, rounded
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import read_groups
from planner.services.solving.plans import plans_ahead
from planner.services.views.committed_load import enter_committed
from planner.store import decisions
from planner.store import lines as line_store


class LoadRow(TypedDict):
    """One line in one period, as `planner load --json` and the API give it."""

    line: str
    period: str
    hours: float
    available: Annotated[float | None, Field(description="Null for unlimited.")]
    tiers: dict[str, float]
    hour_value: float
    offered: dict[str, float | None]
    items: dict[str, float]
    committed: bool
    reason: str | None
    changeover_hours: Annotated[float, Field(description="The part of the hours that goes on changeovers and setups.")]


def load(
    plant: Plant,
    period: int,
    names: Sequence[str] | None,
    count: int | None = None,
    planned: Mapping[str, LinePlan] | None = None,
) -> list[LoadRow]:
    """The rows of the named lines, or of all."""
    return load_rows(plant, period, lines_ahead(plant, period, names, count, planned))


def lines_ahead(
    plant: Plant,
    period: int,
    names: Sequence[str] | None,
    count: int | None = None,
    planned: Mapping[str, LinePlan] | None = None,
) -> dict[str, LinePlan]:
    """The named lines, or all, in order: the periods that are over as committed, and then one plan.

    Their groups are planned, unless `planned` has the present period's plan already.
    """
    count = count or plant.settings.look_ahead
    wanted = _checked_names(plant, names)
    first_planned = _first_planned(plant, period, count)
    over = min(count, first_planned - period)
    if planned is None or first_planned != plant.period():
        codes = items_with(plant, wanted) if over < count else []
        plans = plans_ahead(plant, first_planned, codes, count) if codes else ()
        planned = {name: line for plan in plans for name, line in line_plans(plan).items()}

    lines = _unplanned_lines(plant, [name for name in wanted if over or name not in planned], period, count)
    for name in planned.keys() & wanted:
        earlier = lines[name].periods[:over] if over else []
        # The pages keep their lines, so commitments are entered in a copy.
        later = [replace(each, runs=list(each.runs)) for each in planned[name].periods[: count - over]]
        lines[name] = LinePlan(earlier + later, planned[name].reason)
    periods_begun = plant.period() - period + 1
    for offset in range(max(1, min(count, periods_begun))):
        enter_committed(plant, period + offset, {name: line.periods[offset] for name, line in lines.items()})
    for line in lines.values():
        for each in line.periods[:over]:
            each.hour_value = rounded(each.hours.cost_of_last(Fraction(each.used)))
    return {name: lines[name] for name in wanted}


def _first_planned(plant: Plant, period: int, count: int) -> int:
    """The period whose plan a view follows: the present, or for a view of the past the last that was decided."""
    present = plant.period()
    if period + count > present:
        return max(period, present)
    with plant.read() as tx:
        cycle = decisions.last_cycle(tx, plant.calendar.label(present))
    return max(period, plant.calendar.index(cycle.period)) if cycle else period


def load_rows(plant: Plant, period: int, lines: Mapping[str, LinePlan]) -> list[LoadRow]:
    return [
        _row(name, label, line_period, line.reason)
        for name, line in lines.items()
        for label, line_period in zip(plant.calendar.labels(period, len(line.periods)), line.periods, strict=True)
    ]


def load_page(
    plant: Plant, period: int, names: Sequence[str] | None, count: int | None, page: slice
) -> tuple[list[LoadRow], int]:
    """A page of the rows of `load`, and how many there are. Only the lines on that page are planned."""
    count = count or plant.settings.look_ahead
    names = _checked_names(plant, names)
    total = len(names) * count
    positions = range(total)[page]
    if not positions:
        return [], total
    first_line, skipped = divmod(positions[0], count)
    last_line = positions[-1] // count
    rows = load(plant, period, names[first_line : last_line + 1], count)
    return rows[skipped : skipped + len(positions)], total


def load_table(rows: Sequence[LoadRow]) -> OutputTable:
    """The rows as a sheet, with a column of hours for each tier."""
    tiers = tier_names(rows)
    header = ["line", "period", "hours", "available", "hour_value", "reason", *(f"hours in {tier}" for tier in tiers)]
    cells = [
        (
            *(row["line"], row["period"], row["hours"], row["available"], row["hour_value"], row["reason"]),
            *(row["tiers"].get(tier, 0) for tier in tiers),
            row["changeover_hours"],
        )
        for row in rows
    ]
    return OutputTable("load", [*header, "changeover_hours"], cells)


def tier_names(rows: Sequence[LoadRow]) -> list[str]:
    """The tiers that the lines offer, and then any others that they use."""
    offered = [tier for row in rows for tier in row["offered"]]
    used = [tier for row in rows for tier in row["tiers"]]
    return list(dict.fromkeys(offered + used))


def line_names(plant: Plant) -> list[str]:
    with plant.read() as tx:
        return sorted(line_store.current_lines(tx)) if tx.has_rows("lines") else []


def lines_of(plant: Plant, codes: Sequence[str]) -> list[str]:
    """The lines that the items' routes name."""
    with plant.read() as tx:
        routes = line_store.current_routes(tx, [item.code for item in active_items(tx, codes)])
        named = {rule.line for route in routes.values() for rule in route}
        return sorted(named & line_store.current_lines(tx).keys())


def items_on(plant: Plant, name: str) -> set[str]:
    """The items whose routes name the line."""
    _checked_names(plant, [name])
    with plant.read() as tx:
        routes = line_store.current_routes(tx)
    return {code for code, route in routes.items() if any(rule.line == name for rule in route)}


def items_with(plant: Plant, names: Collection[str]) -> list[str]:
    """The members of the lines' groups."""
    with plant.read() as tx:
        routes = line_store.current_routes(tx)
        on_the_lines = {code for code, route in routes.items() if any(rule.line in names for rule in route)}
        return list(read_groups(tx, [item for item in active_items(tx, None) if item.code in on_the_lines]))


def _checked_names(plant: Plant, names: Sequence[str] | None) -> list[str]:
    """The named lines in order, or all. Raises NotFoundError."""
    known = line_names(plant)
    if unknown := sorted(set(names or ()) - set(known)):
        cure = did_you_mean(unknown[0], known) or " Import it as lines."
        raise NotFoundError(f"There is no line {unknown[0]!r}.{cure}")
    return sorted(set(names or known))


def _unplanned_lines(plant: Plant, names: Sequence[str], period: int, count: int) -> dict[str, LinePlan]:
    """Lines that no plan uses, each with its hours or with the reason why those cannot be read."""
    if not names:
        return {}
    with plant.read() as tx:
        rules = line_store.current_lines(tx)
    assumptions = plant.assumptions(period)
    lines = {}
    for name in names:
        reason = None
        try:
            hours = LineSheet(name, rules[name]).line(assumptions, period, count).periods
        except CostError as error:
            hours = [Hours(())]
            reason = f"The line cannot be used. {error}"
        lines[name] = LinePlan([LinePeriod(in_period(hours, offset)) for offset in range(count)], reason)
    return lines


def _row(line: str, label: str, period: LinePeriod, reason: str | None) -> LoadRow:
    by_item = {code: rounded(hours) for code, hours in period.taken.items() if hours}
    largest_first = sorted(by_item, key=lambda code: (-by_item[code], code))
    return LoadRow(
        line=line,
        period=label,
        hours=period.used,
        available=period.available,
        tiers=period.tiers,
        hour_value=period.hour_value,
        offered={name: None if width is None else rounded(width) for width, _, name in period.hours.shifts},
        items={code: by_item[code] for code in largest_first},
        committed=period.is_committed,
        reason=reason,
        changeover_hours=period.changeover_hours,
    )
