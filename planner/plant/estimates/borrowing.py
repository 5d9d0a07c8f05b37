"""A new item's history, taken from the item that it is like."""

from collections.abc import Mapping
from statistics import fmean

from planner.plant.estimates.backgrounds import Background, Like
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series

# With so many years of its own, an item can show its own seasons.
_YEARS_OF_ITS_OWN = 1.5


def with_borrowed(
    actuals: Mapping[str, Series], backgrounds: Mapping[str, Background], today: int, calendar: Calendar
) -> tuple[dict[str, Series], dict[str, Background], dict[str, int]]:
    """Return the actuals and backgrounds with those of its `like` before each new item's own, and where those begin."""
    own_from = {}
    all_actuals = dict(actuals)
    all_backgrounds = dict(backgrounds)
    for code, background in backgrounds.items():
        if not (background.like and background.like.actuals.offsets):
            continue
        own = _since_launch(actuals.get(code, NOTHING))
        launch = own.offsets[0] if own.offsets else 0
        if -launch < _YEARS_OF_ITS_OWN * calendar.per_year:
            all_actuals[code] = _joined(background.like.actuals, own, launch)
            all_backgrounds[code] = _with_earlier_events(background, background.like, today + launch)
            own_from[code] = today + launch
    return all_actuals, all_backgrounds, own_from


def _since_launch(actuals: Series) -> Series:
    first = next((place for place, units in enumerate(actuals.quantities) if units), len(actuals.offsets))
    return Series(actuals.offsets[first:], actuals.quantities[first:])


def _joined(lent: Series, own: Series, launch: int) -> Series:
    """The lent figures are scaled towards the item's own, and count as one more period of those."""
    by_offset = lent.by_offset()
    earlier = {offset: units for offset, units in by_offset.items() if offset < launch}
    if not earlier:
        return own
    # An item that has been replaced sells nothing beside its successor, so its last figures stand in.
    usual = fmean(list(earlier.values())[-12:])
    beside = [by_offset.get(offset) or usual for offset in own.offsets]
    has_stopped = sum(beside) < usual * len(beside) / 2
    expected = usual * len(beside) if has_stopped else sum(beside)
    scale = (sum(own.quantities) + usual / 2) / (expected + usual / 2) if usual else 1
    # Each figure is rounded so as to keep the running total.
    quantities = []
    rest = 0.5
    for units in earlier.values():
        whole, rest = divmod(units * scale + rest, 1)
        quantities.append(int(whole))
    return Series([*earlier, *own.offsets], [*quantities, *own.quantities])


def _with_earlier_events(background: Background, like: Like, launch: int) -> Background:
    earlier = [event for event in like.background.events if event.first < launch]
    events = [*(event._replace(last=min(event.last, launch - 1)) for event in earlier), *background.events]
    sold_out = {period for period in like.background.sold_out if period < launch}
    sold_out |= {period for period in background.sold_out if period >= launch}
    return Background(background.family or like.background.family, events, sold_out)
