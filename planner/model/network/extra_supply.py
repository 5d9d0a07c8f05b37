"""What it would take to supply more of an item than a plan does, with all else in the plan left as it is.

The further lot is exploded through the bill as in MRP, a level at a time, so each part is visited once however many
paths lead to it. There are two ways to place the lots: just in time whatever the limits, which shows the limits that
bind; or backwards wherever there is room, which shows what the lot would cost.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from math import ceil, inf
from typing import Literal, NamedTuple

import numpy as np

from planner.model.network.evaluate import Trajectory
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import SLIVER
from planner.model.network.tiers import Flags

LimitKind = Literal["lead_time", "closure", "capacity", "override", "fence", "line", "storage"]


class Need(NamedTuple):
    """Further units of an item, and the calendar period by which they must arrive."""

    item: int
    day: int
    units: int


class Limit(NamedTuple):
    """Something that keeps one item from starting more."""

    kind: LimitKind
    item: int
    """The item that is short, or one of its parts."""
    day: int
    """The calendar period for which more of that item is needed."""
    start: int
    """The period in which it would be started. For a lead time, 0."""
    line: int | None = None
    through: tuple[int, ...] = ()
    """For a part, the items between the one that is short and it, from the top down."""


class Booking(NamedTuple):
    """The hours that a further lot takes on one line."""

    leg: int
    hours: float
    load_before: float


class Lot(NamedTuple):
    """Further units in one start, all made, all bought or all ordered from one supplier."""

    need: Need
    start: int
    units: int
    is_made: bool
    units_before: float
    """How many that start already has from the same source."""
    bookings: tuple[Booking, ...] = ()
    offer: int | None = None
    """For an order, its supplier."""


@dataclass
class Supply:
    """A further lot of an item, followed by those of its parts, and the limits that they break."""

    lots: list[Lot] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)


class Slack:
    """What a plan leaves unused. All the trials on one plan share it."""

    def __init__(self, trajectory: Trajectory, fixed: Flags, fenced: Collection[tuple[int, int]] = ()) -> None:
        """`fixed` is items × periods: the starts that cannot be changed. `fenced` names those that a fence holds."""
        network = trajectory.network
        self.trajectory = trajectory
        self.network = network
        self.fixed = fixed
        self.fenced = fenced
        self.started = trajectory.starts.made + trajectory.starts.bought
        self.capacity = network.own.limit
        self.purchase_capacity = network.bought.limit
        self.hours = network.hours.limit
        self.level = {item: level for level, items in enumerate(network.levels) for item in items}

    def starts_by(self, item: int, day: int) -> range:
        """The periods whose starts arrive by a day. Of several that arrive together, only the first is ever open."""
        arrival = self.network.arrival[item]
        in_time = int(arrival.searchsorted(day, "right"))
        if not in_time:
            return range(0)
        return range(int(arrival.searchsorted(arrival[in_time - 1])) + 1)

    def orders_by(self, item: int, day: int) -> list[tuple[int, int]]:
        """The offers and periods of the orders that could arrive by a day. Those that arrive last come first."""
        offers = self.network.offers
        orders = [
            (offer, period)
            for offer in offers.of(item)
            for period in np.flatnonzero(offers.is_open[offer] & (offers.arrival[offer] <= day)).tolist()
        ]
        return sorted(orders, key=lambda order: (-offers.arrival[order], offers.price[0][order]))

    def fixed_cost(self, lot: Lot) -> float:
        """The setup or the ordering cost that a lot adds."""
        if lot.units_before or not (lot.is_made or lot.offer is not None):
            return 0.0
        network = self.network
        return float(
            (network.setup[lot.need.item] if lot.offer is None else network.offers.order_cost[lot.offer])[lot.start]
        )

    def can_reach(self, item: int, day: int) -> bool:
        """Whether anything that the item starts or orders arrives by a day."""
        return self.has_start_by(item, day) or bool(self.orders_by(item, day))

    def has_start_by(self, item: int, day: int) -> bool:
        """Whether a start of the item's own arrives by a day. One that has nothing but suppliers has no such starts."""
        has_tiers = self.capacity[item].any() or self.purchase_capacity[item].any()
        return bool(self.starts_by(item, day) and (has_tiers or not self.network.offers.of(item)))


class Trial:
    """Further lots on top of a plan. Each takes its hours and parts from what the earlier ones have left."""

    def __init__(self, slack: Slack, *, keeps_floors: bool) -> None:
        """With `keeps_floors`, the safety stock of parts is not there to be used."""
        self._slack = slack
        self._network = slack.network
        self._starts = slack.trajectory.starts
        self._keeps_floors = keeps_floors
        # What the trial has added to the plan, by row and period.
        self._made: dict[tuple[int, int], int] = defaultdict(int)
        self._bought: dict[tuple[int, int], int] = defaultdict(int)
        self._ordered: dict[tuple[int, int], int] = defaultdict(int)
        self._load: dict[tuple[int, int], float] = defaultdict(float)
        self._legs_set_up: set[tuple[int, int]] = set()
        self._stock_taken: dict[int, float] = defaultdict(float)

    def just_in_time(self, need: Need) -> Supply:
        """Every lot is started as late as its lead time allows, whether or not there is room for it."""
        return self._explode(self._forced(need), self._forced)

    def made_just_in_time(self, need: Need) -> Supply:
        """As `just_in_time`, but the item itself is made even if it could be bought."""
        return self._explode(self._forced(need, may_buy=False), self._forced)

    def lot_with_room(self, need: Need) -> Lot | None:
        """The latest lot that fits and arrives in time, or else the latest order. It may be smaller than the need."""
        return self._start_with_room(need) or self._order_with_room(need, self._slack.orders_by(need.item, need.day))

    def _order_with_room(self, need: Need, orders: Iterable[tuple[int, int]]) -> Lot | None:
        offers = self._network.offers
        for order in orders:
            offer, period = order
            before = int(self._slack.trajectory.ordered[order]) + self._ordered[order]
            multiple = int(offers.multiple[order])
            wanted = ceil(max(before + need.units, offers.least[0][order]) / multiple) * multiple
            units = int(min(wanted, offers.most[order])) - before
            if units > 0 and not self._slack.fixed[need.item, period]:
                return Lot(need, period, units, False, before, offer=offer)
        return None

    def _start_with_room(self, need: Need) -> Lot | None:
        for start in reversed(self._slack.starts_by(need.item, need.day)):
            if self._slack.fixed[need.item, start]:
                continue
            # Buying comes first for an assembly, since it can fail for no want of parts.
            for is_made in (False, True) if self._network.parts[need.item] else (True, False):
                if units := self._whole_lot(need, start, self._room(need.item, start, is_made)):
                    return self._lot(need, start, units, is_made)
        return None

    def with_parts(self, lot: Lot) -> Supply | None:
        """The lot, with those of its parts wherever there is room. None if there is none for one of them."""
        self._take(lot)
        supply = self._explode(Supply([lot]), self._fitted)
        return None if supply.limits else supply

    def _explode(self, supply: Supply, cover: Callable[[Need], Supply]) -> Supply:
        """Add what the supply's lots need of each part, once all that part's parents are known."""
        wanted: dict[int, float] = {}
        first_use: dict[int, int] = {}
        wanted_by: dict[int, int] = {}
        waiting: list[tuple[int, int]] = []

        def call_for_parts(lots: list[Lot]) -> None:
            for lot in (lot for lot in lots if lot.is_made):
                for part, rate in self._network.parts[lot.need.item]:
                    if part not in wanted:
                        heappush(waiting, (self._slack.level[part], part))
                        wanted_by[part] = lot.need.item
                    wanted[part] = wanted.get(part, 0) + float(rate) * lot.units
                    first_use[part] = min(first_use.get(part, lot.start), lot.start)

        call_for_parts(supply.lots)
        while waiting:
            _, part = heappop(waiting)
            need = self._net_of_stock(part, first_use[part], wanted[part])
            if need is None:
                continue
            covered = cover(need)
            supply.lots += covered.lots
            supply.limits += [limit._replace(through=_path(part, wanted_by)) for limit in covered.limits]
            # A part that lacks more than hours has to be had from elsewhere, so its own parts are beside the point.
            if all(limit.kind == "line" for limit in covered.limits):
                call_for_parts(covered.lots)
        return supply

    def _net_of_stock(self, part: int, day: int, wanted: float) -> Need | None:
        """Take a part from stock. What the plan needs of that stock later has to be replaced by then."""
        days = slice(day, self._network.ends[part])
        spare = self._slack.trajectory.stock[part, days] - self._stock_taken[part]
        if self._keeps_floors:
            spare = spare - self._network.floor[part, days]
        free = max(0.0, float(spare.min()))
        self._stock_taken[part] += min(free, wanted)
        if free >= wanted - SLIVER:
            return None
        runs_out = day + int(np.argmax(spare < wanted - SLIVER))
        return Need(part, runs_out, ceil(wanted - free - SLIVER))

    def _fitted(self, need: Need) -> Supply:
        supply = Supply()
        while need.units > 0:
            lot = self.lot_with_room(need)
            if lot is None:
                return Supply(limits=[Limit("capacity", need.item, need.day, 0)])
            self._take(lot)
            supply.lots.append(lot)
            need = need._replace(units=need.units - lot.units)
        return supply

    def _forced(self, need: Need, may_buy: bool = True) -> Supply:
        orders = self._last_orders(need) if may_buy else []
        if ordered := self._order_with_room(need, orders):
            self._take(ordered)
            return Supply([ordered], [Limit("storage", need.item, need.day, ordered.start)] * self._overflows(ordered))
        if not self._slack.has_start_by(need.item, need.day):
            return Supply(limits=[self._limit_of_suppliers(need, orders)])
        start = self._slack.starts_by(need.item, need.day)[-1]
        units = self._whole_lot(need, start, inf)
        can_buy = may_buy and self._room(need.item, start, is_made=False) >= units
        lot = self._lot(need, start, units, is_made=not can_buy)
        limits = [Limit(kind, need.item, need.day, start, line) for kind, line in self._broken_by(lot)]
        self._take(lot)
        return Supply([lot], limits)

    def _last_orders(self, need: Need) -> list[tuple[int, int]]:
        """Each supplier's last order that would arrive in time, cheapest first."""
        last = dict(reversed(self._slack.orders_by(need.item, need.day)))
        return sorted(last.items(), key=lambda order: self._network.offers.price[0][order])

    def _limit_of_suppliers(self, need: Need, orders: Sequence[tuple[int, int]]) -> Limit:
        """Why none of the orders that would arrive in time can be raised, if there are any."""
        if not orders:
            return Limit("lead_time", need.item, need.day, 0)
        fixed = [period for _, period in orders if self._slack.fixed[need.item, period]]
        if fenced := [period for period in fixed if (need.item, period) in self._slack.fenced]:
            return Limit("fence", need.item, need.day, max(fenced))
        return Limit("override" if fixed else "capacity", need.item, need.day, max(fixed, default=orders[0][1]))

    def _broken_by(self, lot: Lot) -> Iterator[tuple[LimitKind, int | None]]:
        """Each limit that a lot breaks, with its line."""
        slack = self._slack
        item = lot.need.item
        capacity = slack.capacity[item, lot.start]
        if lot.is_made and lot.units_before + lot.units > capacity:
            is_closed = not capacity and not slack.purchase_capacity[item, lot.start]
            yield "closure" if is_closed else "capacity", None
        if slack.fixed[item, lot.start]:
            yield "fence" if (item, lot.start) in slack.fenced else "override", None
        for booking in lot.bookings:
            line = self._network.legs[booking.leg].line
            hours = slack.hours[line, lot.start]
            if booking.load_before + booking.hours > hours + HOURS_TOLERANCE:
                yield "line" if hours else "closure", line
        if self._overflows(lot):
            yield "storage", None

    def _overflows(self, lot: Lot) -> bool:
        """Whether what the lot leaves over does not fit the store."""
        trajectory = self._slack.trajectory
        item, day, wanted = lot.need
        left_over = lot.units - max(wanted, trajectory.unmet[item, day])
        return bool(left_over > 0 and trajectory.stock[item, day] + left_over > self._network.storage_limit[item, day])

    def _lot(self, need: Need, start: int, units: int, is_made: bool) -> Lot:
        before = self._units_before(need.item, start, is_made)
        if not is_made:
            return Lot(need, start, units, is_made, before)
        bookings = []
        for step in self._network.steps[need.item]:
            leg = self._roomiest(step, start)
            hours = self._network.legs[leg].hours * units + self._setup_hours(leg, start)
            bookings.append(Booking(leg, float(hours), self._load_before(leg, start)))
        return Lot(need, start, units, is_made, before, tuple(bookings))

    def _take(self, lot: Lot) -> None:
        if lot.offer is not None:
            self._ordered[lot.offer, lot.start] += lot.units
            return
        source = self._made if lot.is_made else self._bought
        source[lot.need.item, lot.start] += lot.units
        for booking in lot.bookings:
            self._load[self._network.legs[booking.leg].line, lot.start] += booking.hours
            self._legs_set_up.add((booking.leg, lot.start))

    def _whole_lot(self, need: Need, start: int, room: float) -> int:
        """The further units that keep a start to its lot rules: at least those needed, or else all that fit."""
        if room < 1:
            return 0
        place = need.item, start
        multiple = int(self._network.multiple[need.item])
        least = int(self._network.least_lot[need.item])
        before = int(self._slack.started[place]) + self._made[place] + self._bought[place]
        total = ceil(max(before + need.units, least) / multiple) * multiple
        if total > before + room:
            total = int(before + room) // multiple * multiple
        return max(0, total - before) if total >= least else 0

    def _room(self, item: int, start: int, is_made: bool) -> float:
        """How many more units a start can make, or buy."""
        capacity = self._slack.capacity if is_made else self._slack.purchase_capacity
        room = float(capacity[item, start]) - self._units_before(item, start, is_made)
        if is_made:
            for step in self._network.steps[item]:
                room = min(room, max(self._room_on(leg, start) for leg in step))
        return room

    def _roomiest(self, step: Sequence[int], start: int) -> int:
        """Of a step's legs, the one with room for most; or, if none has any, the quickest that is open."""

        def merit(leg: int) -> tuple[float, bool, float]:
            _, line, hours, _ = self._network.legs[leg]
            return self._room_on(leg, start), bool(self._slack.hours[line, start]), -float(hours)

        return max(step, key=merit)

    def _room_on(self, leg: int, start: int) -> float:
        """How many more units a leg's line has the hours for."""
        _, line, hours, _ = self._network.legs[leg]
        free = float(self._slack.hours[line, start]) - self._load_before(leg, start) - self._setup_hours(leg, start)
        return inf if free == inf else max(0.0, (free + HOURS_TOLERANCE) // float(hours))

    def _units_before(self, item: int, start: int, is_made: bool) -> float:
        if is_made:
            return float(self._starts.made[item, start]) + self._made[item, start]
        return float(self._starts.bought[item, start]) + self._bought[item, start]

    def _load_before(self, leg: int, start: int) -> float:
        place = self._network.legs[leg].line, start
        return float(self._slack.trajectory.load[place]) + self._load[place]

    def _setup_hours(self, leg: int, start: int) -> float:
        is_set_up = self._starts.units[leg, start] > 0 or (leg, start) in self._legs_set_up
        return 0.0 if is_set_up else float(self._network.legs[leg].setup_hours)


def _path(part: int, wanted_by: dict[int, int]) -> tuple[int, ...]:
    """The items between the top of an explosion and one of its parts."""
    path = []
    parent = wanted_by[part]
    while parent in wanted_by:
        path.append(parent)
        parent = wanted_by[parent]
    return tuple(reversed(path))
