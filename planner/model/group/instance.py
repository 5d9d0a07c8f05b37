"""The instance: a group's network as the solver sees it, with all that no plan can change taken out.

It is a `Network`, so the evaluator gives any plan's stock, feasibility and objective on it. It differs from the gross
network in these ways:

- Fixed starts and firm orders are receipts. Their hours and parts are gone, and their periods are closed. On a
  line with changeovers they keep their place in the sequence, as `fixed_runs`.
- An order that would arrive after its item's last period cannot be placed.
- Demand that is lost before anything can arrive is taken off.
- A part's safety stock follows what its parents need.
- Going without has a penalty where it has no price, and what is owed at the end has yet to be made.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from hashlib import sha256
from itertools import pairwise
from math import ceil, inf

import numpy as np

from planner.model.costs import SCALE, ProductionCost
from planner.model.group.starts import FixedStarts, fixed_starts
from planner.model.network.build import build_network
from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.group import Group
from planner.model.network.network import SLIVER, Network
from planner.model.network.tiers import CurveTable, Flags, Indexes, Numbers, Tiers
from planner.model.problem import Problem

# Where going without has no price, it costs this many times as much as the dearest way of supplying a unit.
_PENALTY_FACTOR = 1000


@dataclass(frozen=True, eq=False)
class Instance(Network):
    """A network in floats, with the figures that the program, the searches and the bounds derive from it.

    Arrays are items × calendar periods, unless they say otherwise. "To date" means cumulative.
    """

    group: Group
    fixed: FixedStarts
    reserved: Numbers
    """What fixed starts use of each part. It has been taken off `receipts`."""
    lowest: Numbers
    """The least that the stock position may be. Only a second stage limits it."""
    is_unpriced: Flags
    """Where `shortage` is only a penalty."""

    # Limits, by the period of the start.

    @cached_property
    def most_made(self) -> Numbers:
        return self.own.limit

    @cached_property
    def most_bought(self) -> Numbers:
        return self.bought.limit

    @cached_property
    def most_hours(self) -> Numbers:
        """Lines × periods."""
        return self.hours.limit

    @cached_property
    def usual_hours(self) -> Numbers:
        """For each item, the hours that a unit takes on the first line of each step."""
        return np.array([sum(self.legs[step[0]].hours for step in steps) for steps in self.steps], np.float64)

    @cached_property
    def is_cheaper_to_buy(self) -> Flags:
        return self.bought.first_price < self.own.first_price

    # Kinds of item.

    @cached_property
    def is_part(self) -> Flags:
        return np.array([bool(parents) for parents in self.parents])

    @cached_property
    def is_only_ordered(self) -> Flags:
        """For each item, whether it has suppliers, and no tiers, lines or parts."""
        has_own_ways = np.array([bool(steps or parts) for steps, parts in zip(self.steps, self.parts, strict=True)])
        has_tiers: Flags = (self.most_made + self.most_bought).max(axis=1) > 0
        has_offers = self.offers.by_item(np.logical_or, self.offers.is_open, np.zeros_like(has_tiers))
        is_only_ordered: Flags = has_offers & ~(has_tiers | has_own_ways)
        return is_only_ordered

    @cached_property
    def has_setup(self) -> Flags:
        """For each item, whether a start costs money or hours whatever its size."""
        has_setup: Flags = np.any(self.setup, axis=1)
        has_setup[[leg.item for leg in self.legs if leg.setup_hours or leg.line in self.changeovers]] = True
        return has_setup

    @cached_property
    def has_lots(self) -> Flags:
        """For each item, whether it has a setup, a minimum lot or packs."""
        return self.has_setup | (self.least_lot > 1)

    @cached_property
    def can_wait(self) -> Flags:
        """For each item, whether it has a backlog or goes into one that has."""
        can_wait = self.has_backlog.copy()
        for item in self.parents_first:
            can_wait[item] |= any(can_wait[parent] for parent, _ in self.parents[item])
        return can_wait

    @property
    def is_second_stage(self) -> bool:
        return bool(self.lowest[0, 0] > -inf)

    @cached_property
    def most_lost(self) -> Numbers:
        """What can be gone without in each period. Where named orders are bound to ship, it is only the forecast."""
        if not self.is_second_stage:
            return np.full(self.demand.shape, inf)
        return np.diff(np.maximum.accumulate(-self.lowest, axis=1), prepend=0)

    @cached_property
    def yielded(self) -> Numbers | int:
        """In a stage, a part's own customers give way to its parents as far as the least stock position allows."""
        return -self.lowest * self.is_part[:, None] if self.is_second_stage else 0

    @property
    def size(self) -> int:
        """Items times calendar periods."""
        return self.demand.size

    # Requirements.

    @cached_property
    def idle(self) -> Numbers:
        """The stock position if nothing is started."""
        return evaluate(self, self.no_starts()).position

    @cached_property
    def reachable(self) -> Flags:
        """The periods from the first in which a start of the plan can arrive."""
        return np.arange(self.days) >= self.first_arrival[:, None]

    @cached_property
    def exploded(self) -> Numbers:
        """What parents use of each part if they start no more and no sooner than they must."""
        exploded = np.zeros_like(self.demand)
        needs = self.no_starts().made
        for item in self.parents_first if self.bill else ():
            exploded[item] = self.usage(item, needs)
            needs[item] = np.diff(self.required(item, exploded[item]), prepend=0)
        return exploded

    @cached_property
    def least(self) -> Numbers:
        """Items × periods: the starts that are required to date, if no parent starts more or sooner than it must."""
        return _required(self.floor - self.idle, self.exploded, self.last_served)

    @cached_property
    def need(self) -> Numbers:
        """Items × periods: the net requirement, which is what each period adds to `least`."""
        return np.diff(self.least, prepend=0)

    def required(self, item: int, used: Numbers, floor: Numbers | None = None) -> Numbers:
        """The starts that are required to date for the item to keep its floor, or the given one, if so much is used."""
        floor = self.floor if floor is None else floor
        return _required(floor[item] - self.idle[item], used, self.last_served[item])

    def usage(self, item: int, made: Numbers) -> Numbers:
        """What one part's parents use of it."""
        return _usage(self, item, made)

    def lot_for(self, item: int, units: float) -> int:
        """The least quantity that keeps the item's lot rules and is no less than the units."""
        return _lot_for(self, item, units)

    def by_start(self, figures: Numbers) -> Numbers:
        """Figures by the calendar, added up over the periods that each start serves."""
        to_date = np.take_along_axis(figures.cumsum(axis=1), self.last_served, axis=1)
        return np.diff(to_date, prepend=0)

    def at_arrival(self, figures: Numbers) -> Numbers:
        """For each start, the figure of the calendar period in which it arrives."""
        return np.take_along_axis(figures, self.arrival, axis=1)

    # Prices, discounted to the first period.

    @property
    def start_discount(self) -> Numbers:
        """For each period that has starts, what its money is worth now."""
        return self.discount[: self.periods]

    @cached_property
    def discounted_holding(self) -> Tiers:
        return self.holding.times(self.discount * self.within)

    @cached_property
    def discounted_shortage(self) -> Numbers:
        discounted: Numbers = self.shortage * self.discount[self.started_for]
        return discounted

    @cached_property
    def discounted_lateness(self) -> Numbers:
        discounted: Numbers = self.lateness * self.discount * self.within
        return discounted

    @cached_property
    def floor_cost(self) -> Numbers:
        """The cost of holding the safety stock, which every plan pays."""
        return self.discounted_holding.cost(self.floor)

    @cached_property
    def carrying_cost(self) -> Numbers:
        """The cost of holding the first unit above the safety stock."""
        cost: Numbers = self.discounted_holding.cost(self.floor + 1) - self.floor_cost
        return cost

    # Judging a plan.

    def delivers(self, trajectory: Trajectory) -> bool:
        """Whether customers get all that they must."""
        return bool((trajectory.position >= self.lowest - SLIVER).all())

    def penalty(self, trajectory: Trajectory) -> float:
        """The part of a plan's cost that only stands for going without where that has no price."""
        return float((trajectory.made_good * self.discounted_shortage)[self.is_unpriced].sum())

    @cached_property
    def digest(self) -> str:
        """A name for the whole instance, by which a plan for the same one is recognised."""
        digest = sha256(repr((self.codes, self.lines, self.legs, self.bill)).encode())
        stocks = (self.opening, self.demand, self.receipts, self.reserved, self.floor, self.storage_limit, self.lowest)
        sources = (*self.own, *self.bought, *self.hours, self.setup, self.least_lot, self.multiple, self.arrival)
        prices = (*self.holding, self.shortage, self.lateness, self.discount)
        for array in (*stocks, *sources, *prices):
            digest.update(array.tobytes())
        for line, table in self.changeovers.items():
            digest.update(repr((line, table.opening)).encode())
            for array in (table.hours, table.cost, self.fixed_runs, self.excused_hours):
                digest.update(array.tobytes())
        if offers := self.offers:
            digest.update(repr((offers.names, offers.items.tolist())).encode())
            for array in (offers.arrival, offers.most, offers.multiple, offers.order_cost, offers.least, offers.price):
                digest.update(array.tobytes())
        return digest.hexdigest()[:32]


def build_instance(group: Group, periods: int, *, is_early_edition: bool = False) -> Instance:
    """The instance for the starts of so many periods.

    Args:
        is_early_edition: The first two editions of the rules let parents take all of a part's safety stock before its
            first arrival, and charged no more for what is never delivered.
    """
    gross = build_network(group, periods)
    # The firm orders of a group without lots or parts are reported however late they are.
    fixed = fixed_starts(group, periods if group.is_network else None)
    committed, is_fixed = _committed(gross, fixed)
    offers = gross.offers
    network = replace(
        gross,
        own=gross.own.closed(is_fixed),
        bought=gross.bought.closed(is_fixed),
        hours=gross.hours.above(committed.load),
        offers=offers.closed(is_fixed[offers.items] | (offers.arrival >= gross.ends[offers.items, None])),
    )
    if gross.changeovers:
        network = _with_fixed_runs(network, committed)
    first_arrival = network.first_arrival

    # What is lost before anything can arrive is the same for every plan. Customers lose it before fixed starts do.
    lost = committed.lost * (np.arange(gross.days) < first_arrival[:, None])
    lost_sales = np.minimum(lost, gross.demand)
    reserved = committed.used - (lost - lost_sales)
    network = replace(
        network, demand=gross.demand - lost_sales, receipts=gross.receipts + committed.arriving - reserved
    )

    floors = _Floors(network, committed, [*group.items.values()])
    if group.is_network:
        floors.count_from(first_arrival, parts_keep_early_floors=not is_early_edition)
    else:
        # The horizon tests are proven for whole units, and for a floor from the first start that is not fixed.
        network = replace(network, opening=np.floor(network.opening))
        floors.count_from(np.where(is_fixed[:, 0], gross.last_served[:, 0] + 1, gross.arrival[:, 0]), False)
    network = replace(network, floor=floors.floor)

    stated_shortage = _stated_shortage(network, group)
    is_unpriced = stated_shortage == inf
    network = replace(
        network,
        storage_limit=_storage_limit(network),
        shortage=np.where(is_unpriced, price_above_any_supply(network)[:, None], stated_shortage),
        lateness=_lateness(network, float(group.discount)),
    )
    instance = Instance(
        **{field.name: getattr(network, field.name) for field in fields(network)},
        group=group,
        fixed=fixed,
        reserved=reserved,
        lowest=np.full(network.demand.shape, -inf),
        is_unpriced=is_unpriced,
    )
    return instance if is_early_edition else _with_price_of_never_delivering(instance)


def _with_price_of_never_delivering(instance: Instance) -> Instance:
    """Once all demand has ended, no later lot will bring what is still owed. So it is late for as long again.

    Otherwise a plan would leave the rest of an order owed for good, to save a setup or a pack.
    """
    last_days = (np.arange(len(instance.codes)), instance.ends - 1)
    has_lots = instance.has_lots.any() or instance.offers.has_lots.any()
    if not (instance.has_backlog.any() and has_lots) or instance.demand[last_days].any():
        return instance
    lateness = instance.lateness.copy()
    prices = [float(problem.backlog or 0) for problem in instance.group.items.values()]
    lateness[last_days] += np.array(prices) * float(instance.group.discount) * instance.start_discount.sum()
    return replace(instance, lateness=lateness)


def _committed(gross: Network, fixed: FixedStarts) -> tuple[Trajectory, Flags]:
    """What the fixed starts alone lead to, and which items and periods have one."""
    starts = gross.no_starts()
    is_fixed = np.zeros(starts.made.shape, np.bool_)
    for code, by_period in fixed.items():
        for period, (start, made) in by_period.items():
            if period < gross.periods:
                gross.put(starts, gross.place[code], period, start, made)
                is_fixed[gross.place[code], period] = True
    return evaluate(gross, starts), is_fixed


def _with_fixed_runs(network: Network, committed: Trajectory) -> Network:
    """The network in which the changeovers of fixed starts are still to be planned, since they depend on the others.

    A period that they overload even in a good order takes no other run, and its changeovers are excused. One whose
    order stands is over and done with: the line opens with what that period ends on.
    """
    gross = committed.network
    changing = np.zeros_like(committed.load)
    fixed_runs = np.zeros_like(gross.fixed_runs)
    is_closed = np.zeros(changing.shape, np.bool_)
    tables = dict(gross.changeovers)
    for line, table in gross.changeovers.items():
        changing[line] = committed.changeover_hours[table.legs].sum(axis=0)
        fixed_runs[table.legs] = committed.starts.units[table.legs] > 0
        is_closed[line] = committed.overload[line] > 0
    excused = changing * is_closed
    for line, _ in gross.first_runs.keys() & committed.sequenced.sequences.keys():
        table = tables[line]
        tables[line] = replace(table, opening=[table.opening, *committed.sequenced.sequences[line, 0]][-1])
        fixed_runs[table.legs, 0] = False
        is_closed[line, 0] = True
        excused[line, 0] = 0
    hours = gross.hours.above(committed.load - changing).closed(is_closed)
    return replace(
        network, hours=hours, changeovers=tables, first_runs={}, fixed_runs=fixed_runs, excused_hours=excused
    )


def _is_open(network: Network) -> Flags:
    """Items × periods: whether anything can be started."""
    return network.own.limit + network.bought.limit > 0


def _required(under_floor: Numbers, used: Numbers, last_served: Indexes) -> Numbers:
    """The starts that are required to date, given how far stock would be under its floor with no starts or usage."""
    lacking = np.maximum(under_floor + used.cumsum(axis=-1), 0)
    return np.take_along_axis(np.maximum.accumulate(lacking, axis=-1), last_served, axis=-1)


def _usage(network: Network, item: int, made: Numbers) -> Numbers:
    used = np.zeros(network.days)
    for parent, rate in network.parents[item]:
        used[: network.periods] += rate * made[parent]
    return used


def _lot_for(network: Network, item: int, units: float) -> int:
    if units <= SLIVER:
        return 0
    multiple = int(network.multiple[item])
    return max(int(network.least_lot[item]), ceil((units - SLIVER) / multiple) * multiple)


class _Floors:
    """The safety stock, worked out down the bill, since a part's depends on what its parents need."""

    def __init__(self, network: Network, committed: Trajectory, problems: Sequence[Problem]) -> None:
        self.network = network
        self.reserved = committed.used
        self.problems = problems
        self.idle = evaluate(network, network.no_starts()).position
        self.floor = network.floor.copy()
        self.exploded = np.zeros_like(network.demand)

    def count_from(self, first_days: Indexes, parts_keep_early_floors: bool) -> None:
        """Set each item's floor from its given calendar period on, and a part's before that too if that is asked."""
        network = self.network
        is_early = np.arange(network.days) < first_days[:, None]
        self.floor[is_early] = 0
        if not network.bill:
            return
        is_wanted = [problem.safety_stock or problem.has_moving_floor for problem in self.problems]
        keeps_early = parts_keep_early_floors and any(is_wanted[use.part] for use in network.bill)
        is_open = _is_open(network)
        needs = network.no_starts().made
        lots = network.no_starts().made
        for item in network.parents_first:
            used_in_lots = _usage(network, item, lots)
            if network.parents[item]:
                self.exploded[item] = _usage(network, item, needs)
                wanted = self._wanted_of_part(item)
                left = np.floor(self.idle[item] - used_in_lots.cumsum() + SLIVER)
                early_floor = np.clip(left, 0, wanted) if keeps_early else 0
                self.floor[item] = np.where(is_early[item], early_floor, wanted)
            if network.parts[item]:
                needs[item] = np.diff(self._required(item, self.exploded[item]), prepend=0)
            if network.parts[item] and keeps_early:
                lots[item] = self._lot_for_lot(item, self._required(item, used_in_lots), is_open[item])

    def _wanted_of_part(self, item: int) -> Numbers:
        """A part's safety stock, whose cover counts the whole units that its parents open as demand."""
        problem = self.problems[item]
        end = int(self.network.ends[item])
        wanted = np.zeros(self.network.days)
        wanted[:end] = problem.safety_stock
        if problem.has_moving_floor:
            opened_to_date = np.ceil((self.exploded[item] + self.reserved[item]).cumsum() - SLIVER)[:end]
            demand = np.array(problem.least_demand(end + problem.cover_periods), np.int64)
            demand[:end] += np.diff(opened_to_date, prepend=0).astype(np.int64)
            wanted[:end] = problem.floors(demand.tolist())[:end]
        return wanted

    def _required(self, item: int, used: Numbers) -> Numbers:
        return _required(self.floor[item] - self.idle[item], used, self.network.last_served[item])

    def _lot_for_lot(self, item: int, required: Numbers, is_open: Flags) -> Numbers:
        """The smallest lots that meet a requirement. Each open period starts what is due before the next one."""
        lots = np.zeros(self.network.periods)
        started = 0
        for period, next_open in pairwise([*np.flatnonzero(is_open).tolist(), len(lots)]):
            lots[period] = _lot_for(self.network, item, required[next_open - 1] - started)
            started += lots[period]
        return lots


def _storage_limit(network: Network) -> Numbers:
    """A store may hold what it would even if nothing were started, and its safety stock."""
    unavoidable = evaluate(network, network.no_starts()).costed_stock
    limit = np.maximum(network.storage_limit, np.maximum(unavoidable, network.floor))
    return np.where(network.within, limit, inf)


def _stated_shortage(network: Network, group: Group) -> Numbers:
    """The price of going without, by the calendar. It is infinite where there is none."""
    # The horizon tests are proven for a last resort at the curve's own price. With lots, that may not cover a setup.
    keeps_last_resort = not group.is_network

    def price(curve: ProductionCost) -> float:
        if curve.shortage is None or (curve.last_resort and not keeps_last_resort):
            return inf
        return curve.shortage / SCALE

    by_start = CurveTable([problem.production for problem in group.items.values()], network.days).figures(price)
    return np.take_along_axis(by_start, network.started_for, axis=1)


def price_above_any_supply(network: Network) -> Numbers:
    """For each item, more than it can cost to supply a single unit, with a setup and a whole lot at every level."""
    hourly = network.hours.price.max(axis=(0, 2), initial=0)
    holding = network.holding.price.max(axis=0)
    held_to_the_end = (holding * network.discount * network.within).sum(axis=1)
    fixed_cost = network.offers.by_item(np.maximum, network.offers.order_cost, network.setup.max(axis=1))
    one_off = fixed_cost + (network.largest_lot - 1) * (network.dearest + held_to_the_end)
    for leg in network.legs:
        one_off[leg.item] += leg.setup_hours * hourly[leg.line]
    for line, table in network.changeovers.items():
        there_and_back = 2 * (table.cost + table.hours * hourly[line]).max()
        one_off[[network.legs[leg].item for leg in table.legs]] += there_and_back
    for item in network.parts_first:
        one_off[item] += sum(one_off[part] for part, _ in network.parts[item])
    penalty: Numbers = _PENALTY_FACTOR * (network.dearest + holding.max(axis=1)) + 2 * one_off
    return penalty


def _lateness(network: Network, discount: float) -> Numbers:
    """What is still owed at the end has yet to be made: at the dearest price, in the first period after the plan."""
    last_days = network.ends - 1
    present_value = network.has_backlog * network.dearest * discount**network.periods
    lateness = network.lateness.copy()
    lateness[np.arange(len(last_days)), last_days] += present_value / network.discount[last_days]
    return lateness
