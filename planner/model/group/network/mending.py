"""From any wishes to a plan in whole lots that keeps every hard limit."""

from math import ceil, floor, inf

import numpy as np

from planner.model.group.layout import Floats, Flows
from planner.model.group.network.net import SLIVER, Net, first_price
from planner.model.network.lines import HOURS_TOLERANCE

_MOST_TRIMS = 8


def mended(net: Net, wishes: Flows, forgone: Floats | None = None) -> Flows:
    """`forgone` is the need, by start, that the wishes mean to leave unsupplied."""
    board = _Board(net, wishes)
    forgone = np.zeros_like(wishes.made) if forgone is None else forgone.cumsum(axis=1)
    for level in net.levels:
        for item in level:
            board.cover(item, forgone[item])
        board.pull_forward(level)
    flows = board.flows
    for _ in range(_MOST_TRIMS):
        if not net.fits(flows, outcome := net.outcome(flows)):
            outcome = net.outcome(flows := _without_surplus(net, _Run(net, flows, forgone).through()))
        if net.fits(flows, outcome):
            return flows
        flows, forgone = _without_overflow(net, flows, outcome.stock), np.full_like(forgone, 1e300)
    return net.nothing()


class _Board:
    """A plan that can be changed lot by lot, with its load."""

    def __init__(self, net: Net, wishes: Flows) -> None:
        self.net, self.wishes = net, wishes
        self.flows = Flows(*(np.floor(part + SLIVER) for part in wishes))
        self.load, self.is_bought = net.load(self.flows.units), first_price(net.bought) < first_price(net.own)
        self.rent = net.held.price[0, :, 0]

    def make(self, item: int, period: int, units: float, first: int | None = None) -> None:
        """Set how many are made, changing the lines that have most of them, or the given one."""
        net, on_lines = self.net, self.flows.units[:, period]
        self.flows.made[item, period] = units
        for step in net.steps[item]:
            change = units - sum(on_lines[leg] for leg in step)
            room = {
                leg: net.most_hours[net.legs[leg].line, period] - self.load[net.legs[leg].line, period] for leg in step
            }
            for leg in sorted(step, key=lambda leg: (leg != first, -on_lines[leg], -room[leg])):
                (_, line, hours, setup), before = net.legs[leg], on_lines[leg]
                on_lines[leg] = after = max(0, before + change)
                self.load[line, period] += (after - before) * hours + setup * (int(after > 0) - int(before > 0))
                change -= after - before

    def cover(self, item: int, forgone: Floats) -> None:
        """Make the item's wishes whole lots that meet what its parents now use."""
        net, flows, wished = self.net, self.flows, self.wishes.made[item] + self.wishes.bought[item]
        required = np.ceil(net.required(item, net.usage(item, flows.made)) - forgone - SLIVER)
        if net.lowest[item, 0] > -inf and not net.parents[item]:
            # Safety stock is rounded down in a second stage, so that it takes no hours or parts from a delivery.
            required = np.floor(net.required(item, np.zeros(net.days)) - forgone + SLIVER)
        wanted = np.minimum(np.floor(wished.cumsum() + SLIVER), max(0, required.max()))
        totals, supplied, last = [0] * net.periods, 0, None
        most = (net.most_made[item] + net.most_bought[item]).tolist()
        for period, (wish, goal, need) in enumerate(
            zip(wished.tolist(), wanted.tolist(), required.tolist(), strict=True)
        ):
            if (lacking := max(goal * (wish > SLIVER), need) - supplied) > 0:
                joins = last is not None and wish <= SLIVER and (net.has_setup[item] or not most[period])
                at = last if joins and last is not None else period
                while at and not most[at] and any(most[:at]):
                    at -= 1
                more = net.lot_for(item, totals[at] + lacking) - totals[at]
                totals[at], supplied, last = totals[at] + more, supplied + more, at
        lots = np.array(totals, np.float64)
        buys_more = (self.wishes.bought[item] > SLIVER) | ((wished <= SLIVER) & self.is_bought[item])
        bought = np.clip(np.where(buys_more, lots - flows.made[item], 0), 0, net.most_bought[item])
        flows.bought[item], made = bought, lots - bought
        stray = [flows.units[step].sum(axis=0) != made for step in net.steps[item]]
        for period in np.flatnonzero(np.any([flows.made[item] != made, *stray], axis=0)).tolist():
            self.make(item, period, made[period])

    def pull_forward(self, level: list[int]) -> None:
        """From the last period back, move what does not fit into the period before."""
        net, flows, members = self.net, self.flows, set(level)
        by_line: dict[int, list[int]] = {}
        for number, (item, line, _, _) in enumerate(net.legs):
            if item in members:
                by_line.setdefault(line, []).append(number)
        for period in range(net.periods - 1, 0, -1):
            for item in np.array(level)[flows.made[level, period] > net.most_made[level, period]].tolist():
                self._move(item, period, flows.made[item, period] - net.most_made[item, period])
            for line in by_line.keys() & np.flatnonzero(self._over(period) > 0).tolist():
                legs = [leg for leg in by_line[line] if flows.units[leg, period]]
                for leg in sorted(legs, key=lambda leg: self._cost_of_moving(leg, period)):
                    if (over := self._over(period)[line]) > 0:
                        units = min(flows.units[leg, period], ceil(over / net.legs[leg].hours))
                        self._move(net.legs[leg].item, period, units, leg)

    def _over(self, period: int) -> Floats:
        over: Floats = self.load[:, period] - self.net.most_hours[:, period] - HOURS_TOLERANCE / 2
        return over

    def _cost_of_moving(self, number: int, period: int) -> tuple[bool, bool, float]:
        net, leg = self.net, self.net.legs[number]
        new_setup = net.has_lots[leg.item] and not self.flows.made[leg.item, period - 1]
        return net.room[leg.item, period] < inf, bool(new_setup), self.rent[leg.item] / leg.hours

    def _move(self, item: int, period: int, units: float, leg: int | None = None) -> None:
        net, (made, bought, _) = self.net, self.flows
        if not len(earlier := np.flatnonzero(net.most_made[item, :period])):
            return
        to, total = int(earlier[-1]), made[item, period] + bought[item, period]
        before = made[item, to] + bought[item, to]
        units = net.lot_for(item, before + units) - before
        if (units := total if total - units < net.least_lot[item] else units) <= made[item, period]:
            self.make(item, period, made[item, period] - units, leg)
            self.make(item, to, made[item, to] + units, leg)


class _Run:
    """The periods in turn: each item starts what it wishes and can, and makes up the rest when it is needed."""

    def __init__(self, net: Net, wishes: Flows, forgone: Floats) -> None:
        self.net, self.wishes, self.flows = net, wishes, net.nothing()
        self.required = np.array([net.required(n, net.usage(n, wishes.made)) for n in range(len(net.codes))]) - forgone
        self.due = _due(net, wishes)
        self.arriving, self.on_hand = net.receipts.copy(), net.stock.copy()
        self.at_hand, self.free = self.on_hand.tolist(), list[float]()
        self.may_buy = first_price(net.bought) * net.factor[: net.periods] < np.take_along_axis(
            net.shortage, net.arrival, 1
        )

    def through(self) -> Flows:
        net, wished = self.net, self.wishes.made + self.wishes.bought
        order = np.array([item for level in reversed(net.levels) for item in level])
        goals, (started, lost) = wished.cumsum(axis=1), np.zeros((2, len(order)))
        keeps_needs = np.array(list(map(bool, net.parents))) | (net.late > 0)
        for period in range(net.periods):
            urgent = self.required[:, period] - started - lost
            whole = np.where((wished[:, period] > 0) | (urgent > SLIVER), goals[:, period] - started - lost, 0)
            self.at_hand = (self.on_hand + self.arriving[:, period] - net.reserved[:, period]).tolist()
            self.free = net.most_hours[:, period].tolist()
            for targets in (self.due[:, period] - started, urgent, np.maximum(whole, urgent)):
                for item in order[targets[order] > SLIVER].tolist():
                    self._start(item, period, net.lot_for(item, targets[item]), urgent[item] > SLIVER)
            started += self.flows.made[:, period] + self.flows.bought[:, period]
            self.on_hand = np.maximum(np.array(self.at_hand) - net.demand[:, period], 0)
            lost += np.maximum(self.required[:, period] - started - lost - net.floor.max(axis=1), 0) * ~keeps_needs
        return self.flows

    def _start(self, item: int, period: int, total: int, is_urgent: bool) -> None:
        net, (made, bought, units) = self.net, self.flows
        if total <= (before := made[item, period] + bought[item, period]):
            return
        self._take(item, period, -1)
        rooms = [{leg: self._room(leg) for leg in step} for step in net.steps[item]]
        parts = (max(0, self.at_hand[part] + SLIVER / 2) // rate for part, rate in net.parts[item])
        can_make = min([total, net.most_made[item, period], *parts, *(sum(step.values()) for step in rooms)])
        wished = self.wishes.bought[item, period]
        can_buy = min(net.most_bought[item, period], total if is_urgent and self.may_buy[item, period] else wished)
        possible = min(total, can_make + can_buy) // net.multiple[item] * net.multiple[item]
        if possible >= max(net.least_lot[item], before + 1):
            made[item, period] = own = min(can_make, possible - min(wished, can_buy, possible))
            bought[item, period] = possible - own
            for step in rooms:
                order, left = sorted(step, key=lambda leg: (-self.wishes.units[leg, period], -step[leg])), own
                units[order, period] = 0
                for as_wished in (True, False):
                    for leg in order:
                        most = min(step[leg], self.wishes.units[leg, period]) if as_wished else step[leg]
                        units[leg, period] += (more := min(left, most - units[leg, period]))
                        left -= more
        self._take(item, period, 1)

    def _room(self, number: int) -> float:
        leg = self.net.legs[number]
        free = self.free[leg.line] - leg.setup_hours + HOURS_TOLERANCE / 2
        return inf if free == inf else max(0, floor(free / leg.hours))

    def _take(self, item: int, period: int, sign: int) -> None:
        net, (made, bought, units) = self.net, self.flows
        total, arrival = sign * (made[item, period] + bought[item, period]), net.arrival[item, period]
        if not total:
            return
        self.arriving[item, arrival] += total
        self.at_hand[item] += total * (arrival == period)
        for part, rate in net.parts[item]:
            self.at_hand[part] -= sign * rate * made[item, period]
        for number in (leg for step in net.steps[item] for leg in step if units[leg, period]):
            leg = net.legs[number]
            self.free[leg.line] -= sign * (leg.hours * units[number, period] + leg.setup_hours)


def _due(net: Net, wishes: Flows) -> Floats:
    """What must have been started by each period for a second stage's deliveries, if later starts are as wished."""
    needed = np.array([net.required(item, net.usage(item, wishes.made), net.lowest) for item in range(len(net.codes))])
    started = (wishes.made + wishes.bought).cumsum(axis=1)
    to_spare = np.minimum.accumulate((started - needed)[:, ::-1], axis=1)[:, ::-1]
    due: Floats = started - to_spare
    return due


def _without_surplus(net: Net, flows: Flows) -> Flows:
    """Take back the parts that were meant for lots which had to be cut."""
    board = _Board(net, flows)
    made, bought, _ = board.flows
    for item in (item for level in net.levels for item in level if net.parents[item]):
        spare = (made[item] + bought[item]).cumsum() - net.required(item, net.usage(item, made))
        never_used, cut = np.minimum.accumulate(spare[::-1])[::-1], 0.0
        for period in np.flatnonzero((made[item] + bought[item]) * (never_used >= 1)).tolist():
            before = made[item, period] + bought[item, period]
            if (total := net.lot_for(item, before - never_used[period] + cut)) < before:
                bought[item, period], cut = max(0, total - made[item, period]), cut + before - total
                board.make(item, period, total - bought[item, period])
    return board.flows


def _without_overflow(net: Net, flows: Flows, stock: Floats) -> Flows:
    """Cut the last lots that arrive before a store is over its limit."""
    board = _Board(net, flows)
    made, bought, _ = board.flows
    for item in np.flatnonzero((stock > net.room + SLIVER).any(axis=1)).tolist():
        cut = 0.0
        for day, over in enumerate((stock[item] - net.room[item] - SLIVER).tolist()):
            while over > cut and len(lots := np.flatnonzero((made[item] + bought[item]) * (net.arrival[item] <= day))):
                period, pack = int(lots[-1]), net.multiple[item]
                before = made[item, period] + bought[item, period]
                total = (before - over + cut) // pack * pack
                total *= total >= net.least_lot[item]
                bought[item, period], cut = max(0, total - made[item, period]), cut + before - total
                board.make(item, period, total - bought[item, period])
    return board.flows
