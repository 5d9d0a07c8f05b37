"""An open sales line with the period in which it is set to ship, and that in a planner's words."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, NamedTuple, Protocol

from pydantic import Field
from typing_extensions import TypedDict

from planner.plant.orders.lines import UNRANKED, SalesLine
from planner.plant.orders.names import name_of, number_of
from planner.plant.periods import Calendar
from planner.plant.spoken import counted, first_few, spoken

Cause = Literal["line", "part", "capacity", "lead_time", "closure", "fence", "override", "cost", "search", "blocked"]
_REASONS: dict[Cause, str] = {
    "line": "{} is full",
    "part": "the part {} runs out",
    "capacity": "the item is at its capacity",
    "lead_time": "nothing that is started now arrives sooner",
    "closure": "{} is closed",
    "fence": "the plan stands inside its fence",
    "override": "the quantity to start has been fixed",
    "cost": "being on time would cost more than the wait",
    "search": "the search found no earlier way",
    "blocked": "nothing is planned for the item, which is blocked",
}
CutShort = Annotated[bool, Field(description="Whether it rests on a plan that was cut short, or made by rule.")]


class OrderRow(TypedDict):
    """An open line, as `planner orders` and the API give it."""

    order: str
    position: str | None
    item: str
    customer: str | None
    due: str
    open: int
    ships: Annotated[str | None, Field(description="The period in which it ships in full; null if none is in sight.")]
    late: Annotated[int | None, Field(description="In periods: 0 if it is on time, and null if it has no date.")]
    cause: Cause | None
    cause_of: str | None
    cut_short: CutShort


class DatedLine(NamedTuple):
    """Periods are the calendar's own, and not offsets."""

    line: SalesLine
    due: int
    ships: int | None
    """When it ships in full. None if the plan does not show that."""
    cause: Cause | None = None
    """Why it does not ship on its due date, or today if that has passed."""
    cause_of: str | None = None
    cut_short: bool = False

    @property
    def late(self) -> int | None:
        return None if self.ships is None else self.ships - self.due

    @property
    def is_late(self) -> bool:
        """A blocked item's line counts, since nothing is planned for it. One that is due past the plan does not."""
        return bool(self.cause or self.late)

    @property
    def why(self) -> str:
        """A clause that says why it is late, or has no date. It is empty for a line that is on time."""
        if self.cause:
            return reason(self.cause, self.cause_of)
        if self.ships is None:
            return "it is due too far ahead to be planned"
        return "it is overdue, and can ship now" if self.late else ""

    def as_json(self, calendar: Calendar) -> OrderRow:
        line = self.line
        return OrderRow(
            order=line.order,
            position=line.position,
            item=line.item,
            customer=line.customer,
            due=line.due,
            open=line.open,
            ships=None if self.ships is None else calendar.label(self.ships),
            late=self.late,
            cause=self.cause,
            cause_of=self.cause_of,
            cut_short=self.cut_short,
        )


class Shipped(Protocol):
    """What a plan says of a line, in offsets from its first period."""

    @property
    def ships(self) -> int | None: ...
    @property
    def cause(self) -> Cause | None: ...
    @property
    def cause_of(self) -> str | None: ...
    @property
    def cut_short(self) -> bool: ...


def dated(line: SalesLine, shipment: Shipped, today: int, calendar: Calendar) -> DatedLine:
    ships = None if shipment.ships is None else today + shipment.ships
    return DatedLine(line, calendar.holding(line.due), ships, shipment.cause, shipment.cause_of, shipment.cut_short)


def reason(cause: Cause, cause_of: str | None) -> str:
    """Return a cause as a clause that can follow "since"."""
    if cause == "fence" and cause_of:
        return f"the plan for the part {cause_of} stands inside its fence"
    return _REASONS[cause].format(cause_of or "production")


def cut_short_warning(codes: Iterable[str]) -> str:
    """Say that the dates of these items rest on an unfinished search. It is empty if there are none."""
    names = sorted(set(codes))
    if not names:
        return ""
    return f"The dates for {first_few(names)} rest on a search that was cut short. A full search may give others."


def about_late_lines(late: Sequence[DatedLine], calendar: Calendar, today: int) -> str:
    """Describe the most urgent of one item's late lines, and name the others."""
    first, *others = by_urgency(late)
    name = name_of(first.line)
    wanted = f"{first.line.open:,} of {first.line.item}, due {during(calendar, first.due, today)}"
    if first.ships is None:
        text = f"{name} will be late: {wanted}, do not ship in full as far as the plan shows, since {first.why}."
    elif first.cause:
        text = f"{name} will be {counted(first.ships - first.due, calendar.noun)} late: {wanted}, "
        text += f"ship {during(calendar, first.ships, today)}, since {first.why}."
    else:
        text = f"{name} is {counted(first.ships - first.due, calendar.noun)} overdue: {wanted}, can ship now."
    if not others:
        return text
    longest = max(other.late or 0 for other in others)
    is_known = all(other.ships is not None for other in others)
    by_how_much = f", by up to {counted(longest, calendar.noun)}" if is_known else ""
    names = first_few([name_of(other.line) if len(others) <= 3 else number_of(other.line) for other in others])
    return f"{text} Also late{by_how_much}: {names}."


def by_urgency(late: Sequence[DatedLine]) -> list[DatedLine]:
    """Lines that are held up come before those that only have to be shipped, and then they go by priority and date."""
    return sorted(late, key=lambda each: (not each.cause, each.line.priority or UNRANKED, each.due))


def during(calendar: Calendar, period: int, today: int) -> str:
    """Return a period with its preposition: "on 5 January", or "in the week of 4 January"."""
    return f"{'on' if calendar.kind == 'day' else 'in'} {spoken(calendar, period, today)}"
