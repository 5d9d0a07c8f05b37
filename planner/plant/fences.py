"""The fence: the starts that an earlier decision has fixed, as the next decision reads them and stores them."""

from collections.abc import Mapping
from typing import NamedTuple, NotRequired, TypedDict

from planner.model.network.group import Start
from planner.plant.assumptions import Assumptions
from planner.plant.decisions import Decision, PlannedStart
from planner.plant.items import Item
from planner.plant.periods import Calendar


class FenceRecord(TypedDict):
    """A `Fence` in an audit record."""

    periods: int
    starts: NotRequired[list[tuple[int, PlannedStart]]]
    record: NotRequired[int]
    moved: NotRequired[list[int]]
    released: NotRequired[list[int]]


class Fence(NamedTuple):
    """An item's fence, seen from the period being decided. Offsets count from that."""

    periods: int = 0
    """How many periods after today it covers."""
    starts: Mapping[int, Start] = {}
    record: int | None = None
    """The audit record of the decision that fixed the starts. None if a person is accepting them."""
    moved: tuple[int, ...] = ()
    """In a group, the starts that keep their quantity, but cannot keep their lines or suppliers."""
    released: tuple[int, ...] = ()
    """In a group, the starts that cannot be made at all."""

    @classmethod
    def inherited(
        cls, periods: int, planned: Mapping[str, PlannedStart], record: int | None, today: int, calendar: Calendar
    ) -> "Fence":
        """Take over those of a decision's `planned` starts that lie inside the fence."""
        by_offset = {calendar.index(label) - today: start for label, start in planned.items()}
        starts = {offset: _start_of(start) for offset, start in by_offset.items() if 0 <= offset <= periods}
        return cls(periods, starts, record if starts else None)

    @property
    def is_accepted(self) -> bool:
        return bool(self.starts) and self.record is None

    def has_moved_since(self, standing: Decision, today: int, calendar: Calendar) -> bool:
        """Whether an earlier period has fixed other starts since a decision was made in advance."""
        if self.record in (None, standing.audit_seq):
            return False
        return any(
            standing.planned.get(label) != each for label, each in planned_of(self.starts, today, calendar).items()
        )

    def as_record(self) -> FenceRecord:
        record: FenceRecord = {"periods": self.periods}
        if self.starts:
            record["starts"] = [(offset, _stored(start)) for offset, start in self.starts.items()]
        if self.record:
            record["record"] = self.record
        if self.moved:
            record["moved"] = list(self.moved)
        if self.released:
            record["released"] = list(self.released)
        return record

    @classmethod
    def from_record(cls, record: FenceRecord) -> "Fence":
        return cls(
            record["periods"],
            {offset: _start_of(start) for offset, start in record.get("starts", ())},
            record.get("record"),
            tuple(record.get("moved", ())),
            tuple(record.get("released", ())),
        )


NO_FENCE = Fence()


def fence_of(item: Item, assumptions: Assumptions) -> int:
    """Return how many periods an item's fence covers: its own figure, or else the plant's."""
    return assumptions.fence if item.fence is None else item.fence


def planned_of(starts: Mapping[int, Start], today: int, calendar: Calendar) -> dict[str, PlannedStart]:
    """Return starts by offset as a decision's `planned` has them."""
    return {calendar.label(today + offset): _stored(starts[offset]) for offset in sorted(starts)}


def _stored(start: Start) -> PlannedStart:
    stored: PlannedStart = {"quantity": start.quantity}
    if start.tiers:
        stored["tiers"] = dict(start.tiers)
        stored["lines"] = dict(start.lines or {})
    return stored


def _start_of(stored: PlannedStart) -> Start:
    return Start(stored["quantity"], stored.get("lines"), stored.get("tiers"))
