"""How far ahead a plant asks its planners to forecast, if it leaves the later periods to history."""

from fractions import Fraction
from math import ceil

from planner.plant.costs.sheet import Outlook
from planner.plant.groups.membership import Membership
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.plant.spoken import counted


def periods_asked(forecast_periods: int, item: Item, lead_time: int, group: Membership | None) -> int:
    """Return how many periods from today are asked for.

    `forecast_periods` counts from the arrival of what is ordered today, parts included, and safety cover comes on top.
    """
    wait_for_parts = group.waits.get(item.code, 0) if group else 0
    to_farthest_supplier = item.longest_lead_time - item.lead_time
    return wait_for_parts + lead_time + to_farthest_supplier + forecast_periods + ceil(Fraction(item.safety_cover))


def window_asked(item: Item, outlook: Outlook, group: Membership | None, forecast_periods: int | None) -> int:
    """Return the periods that are asked for: the item's window, or as much of it as `forecast_periods` wants."""
    window = outlook.asked or outlook.window
    if not forecast_periods:
        return window
    lead_time = outlook.leads[0] if outlook.leads else item.lead_time
    return min(window, periods_asked(forecast_periods, item, lead_time, group))


def not_proven(forecast_periods: int, calendar: Calendar) -> str:
    """Say what the setting does, and how little is known of its effect."""
    return (
        f"Planners are asked for {counted(forecast_periods, calendar.noun)} past each lead time, and history fills the "
        "rest. That this is enough can be measured by a backtest, but it is not proven."
    )
