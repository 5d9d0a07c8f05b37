"""The faults of a table of lines, routes, components, changeovers or events that need nothing else to be seen."""

from collections.abc import Callable, Iterator

from planner.model.costs import CostError
from planner.plant.costs.rules import RuleError
from planner.plant.errors import Fault
from planner.plant.estimates.event_rows import EventRow
from planner.plant.groups.changeovers import changeover_of
from planner.plant.groups.components import rate_of
from planner.plant.groups.lines import check_line_rule
from planner.plant.groups.routes import hours_per_unit, setups_of
from planner.plant.kinds import KINDS
from planner.plant.owned import contradictions, empties, spelt_alike
from planner.plant.tables import Cells, ChangeoverRule, LineRule, OwnedTable, PartRule, RouteRule


def row_faults(table: OwnedTable) -> Iterator[Fault]:
    """Yield the rows that contradict each other, and those whose figures cannot be used."""
    yield from contradictions(table)
    kind = KINDS[table.kind]
    check = _CHECKS.get(table.kind)
    for position, cells in enumerate(table.rows):
        if table.kind == "events" and (fault := EventRow.of(cells).fault()):
            column, message = fault
            yield table.fault(f"{cells[0]}: {message}", position, column)
        try:
            if check and not empties(kind, cells):
                check(cells)
        except CostError as error:
            column = error.column if isinstance(error, RuleError) else "quantity"
            yield table.fault(f"{cells[0]}: {error}", position, column)


def _check_route(cells: Cells) -> None:
    rule = RouteRule.of(cells)
    hours_per_unit(rule)
    setups_of([rule])


_CHECKS: dict[str, Callable[[Cells], object]] = {
    "lines": lambda cells: check_line_rule(LineRule.of(spelt_alike(KINDS["lines"], cells))),
    "routes": _check_route,
    "components": lambda cells: rate_of(PartRule.of(cells)),
    "changeovers": lambda cells: changeover_of(ChangeoverRule.of(cells)),
}
