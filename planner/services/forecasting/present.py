"""Items' present forecasts: people's, with history's beside them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from planner.plant.errors import NotFoundError, did_you_mean
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.services.forecasting.history import made_from_history, rows_in
from planner.services.runtime.open_plant import Plant, active_items
from planner.store import series
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.estimates.making import Made


class Present(NamedTuple):
    """One item's forecasts, with an entry for each coming period."""

    item: Item
    made: "Made | None"
    people: list[int | None]
    estimates: Sequence[int | None]

    def forecast(self, offset: int) -> int | None:
        """A person's if there is one, and otherwise history's."""
        return self.estimates[offset] if self.people[offset] is None else self.people[offset]


def members_of(tx: Transaction, family: str) -> list[Item]:
    """The family's items that are not retired. Raises NotFoundError."""
    items = active_items(tx, None)
    members = [item for item in items if item.family == family]
    if not members:
        hint = did_you_mean(family, {item.family for item in items if item.family})
        raise NotFoundError(f"There is no family {family!r}.{hint or ' An item joins one by `family`, in items.'}")
    return members


def present_forecasts(plant: Plant, tx: Transaction, items: Sequence[Item], period: int, count: int) -> list[Present]:
    calendar = plant.calendar
    codes = [item.code for item in items]
    fitted = dict(made_from_history(tx, codes, period, calendar, plant.settings.ceiling_risk))
    ranges = [(code, calendar.label(period), calendar.label(period + count - 1)) for code in codes]
    forecasts = series.packed_rows(tx, "forecasts", ranges)
    ceilings = series.packed_rows(tx, "ceilings", ranges)
    present = []
    for item in items:
        made = fitted.get(item.code)
        inputs = ItemInputs(
            item,
            period,
            forecasts=rows_in(forecasts.get(item.code), calendar, period),
            ceilings=rows_in(ceilings.get(item.code), calendar, period),
            estimate=made.estimate if made else None,
        )
        by_offset = inputs.forecasts.by_offset()
        people = [by_offset.get(offset) for offset in range(count)]
        present.append(Present(item, made, people, inputs.estimates(0, count) or [None] * count))
    return present
