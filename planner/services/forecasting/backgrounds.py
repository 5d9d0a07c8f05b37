"""Reading all that estimates are made from: items' actuals, families, events, stock-outs and likes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from planner.plant.estimates.backgrounds import Background, Event, Like
from planner.plant.estimates.errors import periods_of_history
from planner.plant.items import Item, like_chain
from planner.plant.periods import Calendar
from planner.plant.series import Series
from planner.plant.tables import EVERY_ITEM
from planner.services.forecasting.stock_outs import StockOutReader
from planner.store import estimates, events, series
from planner.store.items import current_items
from planner.store.transaction import Transaction, chunks

_ROWS_AT_ONCE = 500_000


class Past(NamedTuple):
    """Of one batch of items."""

    actuals: dict[str, Series]
    backgrounds: dict[str, Background]
    """Of each item that may have an estimate, whether or not it has actuals."""
    packed: dict[str, str]
    """Every version of the actuals."""


class PastReader:
    """Reads items' pasts in the `count` periods before one, a batch at a time."""

    def __init__(self, tx: Transaction, period: int, calendar: Calendar, count: int | None = None) -> None:
        self._tx = tx
        self._period = period
        self._calendar = calendar
        self._count = count or periods_of_history(calendar)
        label = estimates.last_reported(tx, calendar.label(period))
        self.reported = calendar.index(label) if label else None
        """The last earlier period for which any item has an actual."""

    def batches(self, codes: Sequence[str], borrows: bool = True) -> Iterator[Past]:
        """Yield nothing if the plant has no actuals. With `borrows`, items get the history of those they are like."""
        for batch in chunks(codes if self.reported is not None else (), _ROWS_AT_ONCE // self._count + 1):
            yield self._read(batch, borrows)

    def _read(self, codes: list[str], borrows: bool) -> Past:
        tx = self._tx
        items = {item.code: item for item in current_items(tx, codes)}
        like_of = events.likes(tx) if borrows and any(item.like for item in items.values()) else {}
        lenders_of = {code: like_chain(code, like_of) for code in items.keys() & like_of.keys()}
        if others := {lender for lenders in lenders_of.values() for lender in lenders} - items.keys():
            items |= {item.code: item for item in current_items(tx, sorted(others))}

        span = self._calendar.label(self._period - self._count), self._calendar.label(self._period - 1)
        packed = series.packed_rows(tx, "actuals", [(code, *span) for code in items])
        actuals, unusable = self._unpacked(packed)
        own = self._own_backgrounds(list(items.values()), actuals)
        # A part sells only through its parents, and a retired item not at all.
        unsold = [code for code in codes if code in items and code not in actuals]
        left_out = unusable | estimates.components_among(tx, unsold) | {code for code in unsold if items[code].retired}

        backgrounds = {}
        for code in codes:
            if code in own and code not in left_out:
                lender = next(filter(actuals.__contains__, lenders_of.get(code, ())), None)
                backgrounds[code] = own[code]._replace(like=Like(actuals[lender], own[lender])) if lender else own[code]
        return Past({code: actuals[code] for code in codes if code in actuals}, backgrounds, packed)

    def _unpacked(self, packed: Mapping[str, str]) -> tuple[dict[str, Series], set[str]]:
        """Return the actuals of the items that have any, and the items that have an unusable row."""
        actuals = {}
        unusable = set()
        for code, text in packed.items():
            try:
                if (rows := series.unpack(text, self._calendar, self._period)).offsets:
                    actuals[code] = rows
            except ValueError:
                unusable.add(code)
        return actuals, unusable

    def _own_backgrounds(self, items: list[Item], actuals: Mapping[str, Series]) -> dict[str, Background]:
        assert self.reported is not None
        stock_outs = StockOutReader(self._tx, self._period, self._calendar, self._count)
        sold_out = stock_outs.read(items, actuals, self.reported)
        names_of = {item.code: dict.fromkeys(filter(None, (item.code, item.family, EVERY_ITEM))) for item in items}
        by_name: dict[str, list[Event]] = defaultdict(list)
        for row in events.current_events(self._tx, list(set().union(*names_of.values()))):
            event = row.in_periods(self._calendar)
            if event and event.last >= self._period - self._count:
                by_name[row.item].append(event)
        return {
            item.code: Background(
                item.family,
                [event for name in names_of[item.code] for event in by_name.get(name, ())],
                sold_out.get(item.code, ()),
            )
            for item in items
        }


def read_backgrounds(
    tx: Transaction, codes: Sequence[str], period: int, calendar: Calendar, count: int | None = None
) -> dict[str, Background]:
    """Read what is known of each item that can have an estimate, besides its own sales."""
    batches = PastReader(tx, period, calendar, count).batches(codes)
    return {code: background for past in batches for code, background in past.backgrounds.items()}
