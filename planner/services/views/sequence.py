"""Each line's runs in order, with their changeovers: as committed where a period is decided, and else as planned."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from planner.files.output.spreadsheets import OutputTable
from planner.plant.planning.line_plans import LinePlan, rounded
from planner.services.runtime.open_plant import Plant
from planner.services.views.load import lines_ahead


class RunRow(TypedDict):
    """One run, as `planner sequence --json` and the API give it."""

    line: str
    period: str
    item: str
    quantity: Annotated[int, Field(description="0 for a changeover that is made ahead.")]
    changeover_hours: Annotated[float, Field(description="On a line without changeovers, the route's setup hours.")]
    changeover_cost: float


def sequence(
    plant: Plant, period: int, names: Sequence[str] | None, count: int | None = None
) -> tuple[list[RunRow], list[str]]:
    """The runs of the named lines, or of all; and a sentence for each line whose list may lack some."""
    lines = lines_ahead(plant, period, names, count)
    rows = [row for name, line in lines.items() for row in _rows(name, line, plant, period)]
    return rows, [f"{name}: {line.reason}" for name, line in lines.items() if line.reason]


def sequence_table(rows: Sequence[RunRow]) -> OutputTable:
    cells = [
        (row["line"], row["period"], row["item"], row["quantity"], row["changeover_hours"], row["changeover_cost"])
        for row in rows
    ]
    return OutputTable("sequence", list(RunRow.__annotations__), cells)


def _rows(name: str, line: LinePlan, plant: Plant, period: int) -> list[RunRow]:
    return [
        RunRow(
            line=name,
            period=label,
            item=run.item,
            quantity=run.quantity,
            changeover_hours=rounded(run.changeover_hours),
            changeover_cost=rounded(run.changeover_cost),
        )
        for label, line_period in zip(plant.calendar.labels(period, len(line.periods)), line.periods, strict=True)
        for run in line_period.runs
    ]
