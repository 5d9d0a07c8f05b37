"""A line's runs as a Gantt chart: a row for each period, along which its hours go by."""

from collections.abc import Sequence
from typing import NamedTuple

from planner.plant.planning.line_plans import LinePeriod, TimedRun

_COLOURS = 5
_MOST_TICKS = 8
_TICK_STEPS = (0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 96, 240)


class Bar(NamedTuple):
    """A run or a changeover. Its place and its width are percentages of the chart's."""

    left: float
    width: float
    style: str
    label: str
    quantity: int
    description: str


class Row(NamedTuple):
    period: str
    bars: list[Bar]
    limit: float | None
    """Where the period's hours end, as a percentage."""
    is_closed: bool
    is_committed: bool

    @property
    def description(self) -> str:
        return ", then ".join(bar.description for bar in self.bars) or ("closed" if self.is_closed else "idle")


class Gantt(NamedTuple):
    rows: list[Row]
    ticks: list[tuple[float, float]]
    """The place and the hour of each mark on the axis."""


def gantt(labels: Sequence[str], periods: Sequence[LinePeriod]) -> Gantt:
    longest = max(max(period.used, period.available or 0) for period in periods) or 1
    scale = 100 / longest
    codes = dict.fromkeys(run.item for period in periods for run in period.runs)
    styles = {code: f"run{number % _COLOURS}" for number, code in enumerate(codes)}
    rows = [
        Row(
            period=label,
            bars=_bars(period.runs, styles, scale),
            limit=round(period.available * scale, 2) if period.available else None,
            is_closed=period.available == 0,
            is_committed=period.is_committed,
        )
        for label, period in zip(labels, periods, strict=False)
    ]
    step = next((step for step in _TICK_STEPS if longest / step <= _MOST_TICKS), round(longest / _MOST_TICKS))
    hours = [number * step for number in range(_MOST_TICKS + 1) if (number + 0.5) * step < longest]
    return Gantt(rows, [(round(hour * scale, 2), hour) for hour in hours])


def _bars(runs: Sequence[TimedRun], styles: dict[str, str], scale: float) -> list[Bar]:
    bars = []
    elapsed = 0.0

    def add(hours: float, style: str, label: str, what: str, quantity: int = 0) -> None:
        nonlocal elapsed
        description = f"{what} ({round(hours, 2):,g} h)"
        bars.append(Bar(round(elapsed * scale, 2), round(hours * scale, 2), style, label, quantity, description))
        elapsed += hours

    for run in runs:
        if not run.quantity:
            add(run.changeover_hours, "changeover", f"to {run.item}", f"changeover to {run.item}, made ahead")
            continue
        if run.changeover_hours:
            add(run.changeover_hours, "changeover", "", f"changeover to {run.item}")
        add(run.run_hours, styles[run.item], run.item, f"{run.quantity:,} of {run.item}", run.quantity)
    return bars
