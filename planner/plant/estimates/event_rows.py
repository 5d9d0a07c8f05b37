"""Rows of the table `events`: what makes one unusable, and which periods it covers."""

from datetime import date, timedelta
from typing import NamedTuple, cast, get_args

from planner.model.costs import exact
from planner.plant.errors import InputError, did_you_mean
from planner.plant.estimates.backgrounds import Event, EventKind
from planner.plant.periods import Calendar
from planner.plant.tables import Cells

EVENT_KINDS: tuple[str, ...] = get_args(EventKind)
MOST_UPLIFT = 1000


class EventRow(NamedTuple):
    """A row as it is stored. Its `item` is an item, a family or *. Dates are as in `CostRule`."""

    item: str
    first: str
    kind: str
    last: str | None = None
    uplift: str | None = None
    note: str | None = None
    row: int = 0

    @classmethod
    def of(cls, cells: Cells, row: int = 0) -> "EventRow":
        item, first, kind, last, uplift, note = cells
        return cls(item or "", first or "", kind or "", last, uplift, note, row)

    def fault(self) -> tuple[str, str] | None:
        """Return the column and the message of the row's first fault. Raises ValueError if its uplift is no number."""
        if self.kind not in EVENT_KINDS:
            what = f"{self.kind!r} is not a kind of event." if self.kind else "The kind is blank."
            return "kind", f"{what}{did_you_mean(self.kind, EVENT_KINDS)} Write one of {', '.join(EVENT_KINDS)}."
        if not self.first:
            return "from", "The date is blank. Say when the event begins."
        if self.last and self.last < self.first[: len(self.last)]:
            return "to", f"It ends before it begins, on {self.first}. Swap from and to."
        if self.uplift is not None and self.kind != "promotion":
            return "uplift", f"Only a promotion has an uplift. Leave it blank for a {self.kind}."
        if not -1 < exact(self.uplift or 0) <= MOST_UPLIFT:
            return "uplift", f"Give an uplift above -100% and at most {MOST_UPLIFT:,}: 0.5 or 50% adds half."
        return None

    def in_periods(self, calendar: Calendar) -> Event | None:
        """Return it as the forecaster takes it, or None if it is unusable. Only plain SQL can store such a row."""
        try:
            if self.fault():
                return None
            first, last, shares = self._span(calendar)
        except (ValueError, InputError):
            return None
        uplift = None if self.uplift is None else float(self.uplift)
        return Event(cast(EventKind, self.kind), first, last, uplift, self.row, shares)

    def _span(self, calendar: Calendar) -> tuple[int, int, dict[int, float]]:
        """Return its first and last period, and the share of each that it covers only in part."""
        first = calendar.holding(self.first)
        if not self.last:
            return first, first, {}
        last = max(first, calendar.index(calendar.between(None, self.last)[1] or ""))
        # Two dates on which periods begin are the names of those periods.
        if calendar.seconds or (self.first, self.last) == (calendar.label(first), calendar.label(last)):
            return first, last, {}
        begins = date.fromisoformat(self.first[:10])
        ends = date.fromisoformat(self.last[:10]) + timedelta(days=1)
        shares = {}
        for period in (first, last):
            start = calendar.first_day(period)
            end = calendar.first_day(period + 1)
            shares[period] = (min(end, ends) - max(start, begins)) / (end - start)
        return first, last, {period: share for period, share in shares.items() if share < 1}
