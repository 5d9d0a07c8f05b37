"""What earlier starts of their parents took of components. Replay reads it again as it then stood."""

from collections.abc import Iterator, Mapping, Sequence

from planner.model.costs import exact
from planner.plant.groups.membership import Membership
from planner.plant.inputs import ItemInputs, Use
from planner.plant.periods import Calendar
from planner.services.snapshot.shop_floor import NOW
from planner.store import parts
from planner.store.imports import Pending
from planner.store.transaction import Transaction


def attach(tx: Transaction, batch: Sequence[ItemInputs], calendar: Calendar) -> None:
    rates = parts.current_parts(tx, [inputs.item.code for inputs in batch])
    starts = Starts(tx, batch, calendar, NOW)
    latest = {(item, period): (quantity, row) for item, period, quantity, row, _ in starts.reports}
    for inputs in batch:
        code, used = inputs.item.code, []
        inputs.is_part = code in rates or bool(inputs.group and code in inputs.group.parts)
        for offset, key in starts.keys(inputs):
            made, row = latest.get(key, (None, 0))
            if (amount := starts.taken(code, key, made)) is None:
                amount = float(exact(rates.get(code, {}).get(key[0], 0)) * (made or 0))
            if amount or (made is not None and starts.taken(code, key, None)):
                used.append(Use(offset, key[0], amount, 0 if made is None else row))
        inputs.used = used


class Starts:
    """Of the batch's parents, since the projections start. The batch is for one period."""

    def __init__(self, tx: Transaction, batch: Sequence[ItemInputs], calendar: Calendar, seq: int) -> None:
        self.calendar, self.parents = calendar, parts.parents_ever(tx, [inputs.item.code for inputs in batch])
        today = batch[0].period
        first = min(
            (each.start.period for each in batch if each.start and each.item.code in self.parents), default=today
        )
        span, codes = (
            (calendar.label(first), calendar.label(today - 1)),
            list({c for own in self.parents.values() for c in own}),
        )
        self.decided = parts.decided(tx, codes, span, seq) if first < today else {}
        self.reports = parts.reports(tx, codes, span) if first < today else []
        self.periods: dict[str, set[str]] = {}
        for item, period in (*self.decided, *(row[:2] for row in self.reports)):
            self.periods.setdefault(item, set()).add(period)

    def keys(self, inputs: ItemInputs) -> Iterator[tuple[int, parts.Key]]:
        for parent in self.parents.get(inputs.item.code, ()) if inputs.start else ():
            for label in sorted(self.periods.get(parent, ())):
                if inputs.start and (period := self.calendar.index(label)) >= inputs.start.period:
                    yield period - inputs.period, (parent, label)

    def taken(self, code: str, key: parts.Key, made: int | None) -> float | None:
        """A report scales its decision's usage. None if there was no such decision to go by."""
        quantity, uses = self.decided.get(key, (0, {}))
        if made is None:
            return uses.get(code, 0.0)
        return round(uses.get(code, 0.0) * made / quantity, 9) if quantity else None


def with_parents(changes: dict[str, Pending], groups: Mapping[str, Membership]) -> dict[str, Pending]:
    """A change in what a parent started moves the stock of its components too."""
    found = dict(changes)
    for code, own in changes.items():
        for rule in groups[code].components.get(code, ()) if own.stock_from and code in groups else ():
            before = found.get(rule.component, Pending(None, None, None))
            found[rule.component] = before._replace(stock_from=min(filter(None, (before.stock_from, own.stock_from))))
    return found
