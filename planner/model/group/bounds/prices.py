"""What the bounds share: the prices that prove one, and what hours cost and earn at them."""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.instance import Instance
from planner.model.network.tiers import Numbers, Tiers


class Prices(NamedTuple):
    """The Lagrangian multipliers from which a bound is worked out. They are stored with the plan."""

    hours: Numbers
    """Lines × periods, in each period's own money."""
    units: Numbers | None = None
    """For the linear bound: items × calendar periods, discounted. By default a unit is worth its cheapest source."""
    echelons: Numbers | None = None
    """For the echelon bound, which then takes the linear one's place: three for each item."""
    runs: Numbers | None = None
    """With those, for lines with changeovers: legs × periods, in each period's own money."""


def cheapest_hours(instance: Instance) -> Numbers:
    """Lines × periods: the price of the first hour, or 0 where there is none."""
    return np.nan_to_num(instance.hours.first_price, posinf=0)


def route_prices(instance: Instance, hour_prices: Numbers) -> tuple[Numbers, Numbers]:
    """Items × periods: the least that the hours of a unit cost, and those of a setup."""
    of_a_unit, of_a_setup = np.zeros((2, len(instance.codes), instance.periods))
    if instance.legs:
        items, lines, hours, setup_hours = instance.leg_columns
        first_legs = [step[0] for steps in instance.steps for step in steps]
        for total, taken in ((of_a_unit, hours), (of_a_setup, setup_hours)):
            by_step = np.minimum.reduceat(taken * hour_prices[lines], first_legs)
            np.add.at(total, items[first_legs], by_step)
    return of_a_unit, of_a_setup


def most_units(instance: Instance) -> Numbers:
    """More than any best plan has of each item, even one that uses up parts only to be rid of them."""
    spare = instance.idle.max(axis=1).clip(0) + instance.largest_lot
    for item in instance.parts_first:
        spare[item] += sum(spare[part] / rate for part, rate in instance.parts[item])
    most: Numbers = (instance.floor - instance.idle).max(axis=1).clip(0) + spare
    for item in instance.parents_first:
        most[item] += sum(rate * most[parent] for parent, rate in instance.parents[item])
    return most


def profit(tiers: Tiers, value: Numbers, most: Numbers) -> Numbers:
    """What tiers earn by selling at a value every unit that costs less, with no more than `most` from each."""
    margin = np.maximum(value - tiers.price, 0)
    worthwhile = np.ceil(np.divide(margin, tiers.slope, out=np.full_like(margin, inf), where=tiers.slope > 0))
    units = np.minimum(np.minimum(tiers.width, most), worthwhile)
    total: Numbers = (units * (margin - tiers.slope * (units - 1) / 2)).sum(axis=0)
    return total


def lines_profit(instance: Instance, hour_prices: Numbers, most: Numbers) -> float:
    """What the lines earn by selling their hours, discounted. `most` is from `most_units`."""
    most_hours = np.zeros((len(instance.lines), 1))
    for leg in instance.legs:
        most_hours[leg.line] += leg.hours * most[leg.item] + leg.setup_hours
    for line, table in instance.changeovers.items():
        most_hours[line] += len(table.hours) * table.hours.max()
    return float(profit(instance.hours, hour_prices, most_hours).sum(axis=0) @ instance.start_discount)


def excess_hours(instance: Instance, load: Numbers, hour_prices: Numbers) -> Numbers:
    """The load, less the hours that the lines sell at these prices."""
    least_sold = np.where(instance.hours.price < hour_prices, instance.hours.width, 0).sum(axis=0)
    most_sold = np.where(instance.hours.price <= hour_prices, instance.hours.width, 0).sum(axis=0)
    excess: Numbers = load - np.clip(load, least_sold, most_sold)
    return excess


def shortened(prices: Numbers, digits: int) -> Numbers:
    """Prices with so many significant digits, as they will be stored."""
    return np.array([float(f"{price:.{digits}g}") for price in prices.ravel().tolist()]).reshape(prices.shape)
