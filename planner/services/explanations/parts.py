"""Up a bill of materials, to the demand that a component is for; and down it, to the part that is lacking."""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any, NamedTuple

from planner.model.cases import required_today
from planner.model.costs import in_period
from planner.model.network.bill import Walk, levels_of
from planner.model.plans import advance
from planner.model.problem import Problem
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.starts_ahead import starts_ahead
from planner.services.explanations.phrases import spoken

_MOST_FOLLOWED, _MOST_NAMED = 12, 4
# What the solver's tolerance can leave of a unit.
_NOISE = 1e-3
# An item, and the period of its start.
_Lot = tuple[str, int]
# An item, and the period of its demand, or None for stock.
_Demand = tuple[str, int | None]


class _Stretch(NamedTuple):
    """The units of a lot that lie between two counts, and how much of the traced component is in each."""

    low: float
    high: float
    content: float

    @property
    def units(self) -> float:
        return (self.high - self.low) * self.content


@dataclass
class _Inflow:
    """What reaches a lot, or a demand, of the traced component."""

    stretches: list[_Stretch] = field(default_factory=list)
    by_source: dict[_Lot, float] = field(default_factory=dict)

    def add(self, source: _Lot, stretches: Sequence[_Stretch]) -> None:
        self.stretches += stretches
        self.by_source[source] = self.by_source.get(source, 0) + sum(each.units for each in stretches)

    @property
    def main_source(self) -> _Lot | None:
        return max(self.by_source, key=self.by_source.__getitem__, default=None)

    def merged(self) -> list[_Stretch]:
        """With no overlaps, so that their number does not grow with the paths that lead here."""
        changes: dict[float, float] = defaultdict(float)
        for low, high, content in self.stretches:
            changes[round(low, 9)] += content
            changes[round(high, 9)] -= content
        found = []
        content = 0.0
        for low, high in pairwise(sorted(changes)):
            content += changes[low]
            found.append(_Stretch(low, high, content))
        return found


class _Taker(NamedTuple):
    """What takes the units of a lot that lie between two counts. With no parent, it is the item's demand or stock."""

    low: float
    high: float
    day: int | None
    parent: str | None = None
    rate: float = 1.0

    def share_of(self, stretches: Sequence[_Stretch]) -> list[_Stretch]:
        """Counted in the taker's own units."""
        found = []
        for low, high, content in stretches:
            first = max(low, self.low) - self.low
            last = min(high, self.high) - self.low
            if last > first:
                found.append(_Stretch(first / self.rate, last / self.rate, content * self.rate))
        return found


class _Gap(NamedTuple):
    """A part that runs out, the period in which it does, and its own start if that lacks a part in turn."""

    part: str
    day: int
    below: _Lot | None


class Bill:
    """A group's plan, item by item. Units are used in the order in which they arrive."""

    def __init__(self, posed: PosedGroup) -> None:
        assert posed.model and posed.solution
        self.posed, self.model, self.solution = posed, posed.model, posed.solution
        self.parents: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for parent, parts in self.model.components.items():
            for part, rate in parts.items():
                self.parents[part].append((parent, float(rate)))
        # A cached method would refer back to the bill, and a cycle runs with the collector paused.
        self._trails: dict[str, list[tuple[Problem, int]]] = {}
        self._gaps = Walk[_Lot, _Gap | None]()

    def trail(self, code: str) -> list[tuple[Problem, int]]:
        if code not in self._trails:
            verdict = self.posed.verdicts[code]
            starts = starts_ahead(verdict, self.solution.items[code].quantity) if verdict.problem else iter(())
            self._trails[code] = list(islice(starts, self.solution.plan.periods + self.model.items[code].lead_time))
        return self._trails[code]

    def serves(self, code: str) -> list[dict[str, Any]]:
        """Where today's quantity ends up, largest first. `through` is the way that most of it takes."""
        lots, demands = self._trace(code)
        found = []
        for (item, day), inflow in demands.items():
            if (units := sum(inflow.by_source.values())) <= _NOISE:
                continue
            path = []
            source = inflow.main_source
            while source:
                path.append(source[0])
                source = lots[source[0]][source[1]].main_source
            found.append(
                {
                    "item": item,
                    "period": None if day is None else self.posed.calendar.label(self.posed.period + day),
                    "quantity": round(units, 6),
                    "through": [each for each in reversed(path) if each not in (code, item)],
                }
            )
        return sorted(found, key=lambda each: -each["quantity"])

    def _trace(self, component: str) -> tuple[dict[str, dict[int, _Inflow]], dict[_Demand, _Inflow]]:
        """Level by level, so that each lot is passed on once, when all has reached it."""
        lots: dict[str, dict[int, _Inflow]] = defaultdict(lambda: defaultdict(_Inflow))
        demands: dict[_Demand, _Inflow] = defaultdict(_Inflow)
        if quantity := self.solution.items[component].quantity:
            lots[component][0].stretches.append(_Stretch(0, quantity, 1))
        upwards = (code for level in reversed(levels_of(self.model.items, self.model.components)) for code in level)
        for code in upwards:
            for start, inflow in lots[code].items():
                stretches = inflow.merged()
                followed = 0
                for taker in self._takers(code, start, stretches[-1].high) if stretches else ():
                    if not (share := taker.share_of(stretches)):
                        continue
                    if taker.parent and taker.day is not None and followed < _MOST_FOLLOWED:
                        followed += 1
                        lots[taker.parent][taker.day].add((code, start), share)
                    else:
                        demands[taker.parent or code, taker.day].add((code, start), share)
        return lots, demands

    def _takers(self, code: str, start: int, high: float) -> Iterator[_Taker]:
        """In order, for the first `high` units of a lot."""
        problem, trail = self.model.items[code], self.trail(code)
        arrival = start + problem.lead(start)
        rest = trail[arrival][0] if arrival < len(trail) else None
        lot = trail[start][1] if rest and arrival > start else 0
        # What is there before this lot is used first.
        reached = float(rest.floor(0) + lot - rest.stock - rest.receipt(0)) if rest else 0.0
        yield _Taker(0, reached, None)
        for day in range(arrival, len(trail)):
            takers = [(parent, rate, rate * self.solution.made(parent, day)) for parent, rate in self.parents[code]]
            for parent, rate, taken in (*takers, (None, 1.0, float(problem.least(day)))):
                yield _Taker(reached, reached + taken, day, parent, rate)
                reached += taken
                if reached >= high:
                    return
        yield _Taker(reached, high, None)

    def lacking(self, code: str) -> dict[str, Any] | None:
        """For the first start at which the item falls short for want of a part: the lowest such part, and why."""
        for offset, (rest, quantity) in enumerate(self.trail(code)[: self.solution.plan.periods]):
            if (
                required_today(rest) > quantity
                and self._is_open(code, offset)
                and (path := self._used_up(code, offset))
            ):
                part, day, _ = path[-1]
                problem = self.model.items[part]
                return {
                    "item": part,
                    "period": self.posed.calendar.label(self.posed.period + day),
                    "through": [each.part for each in path[:-1]],
                    "cause": "lead time" if day < problem.lead_time else "supply",
                    "start": self.posed.calendar.label(self.posed.period + offset),
                }
        return None

    def _is_open(self, code: str, start: int) -> bool:
        curve = in_period(self.model.items[code].production, start)
        return any(step.width != 0 for step in curve.own) and not self.posed.outlook.is_closed(code, start)

    def _used_up(self, code: str, day: int) -> list[_Gap]:
        """From the item's own part down to the lowest."""
        path = []
        lot: _Lot | None = code, day
        while lot and (gap := self._gaps.answer(lot, self._first_gap)):
            path.append(gap)
            lot = gap.below
        return path

    def _first_gap(self, lot: _Lot) -> Generator[_Lot, _Gap | None, _Gap | None]:
        code, day = lot
        parent = self.model.items[code]
        more = parent.multiple if self.solution.made(code, day) else parent.lot_for(1)
        for part, rate in self.model.components.get(code, {}).items():
            trail, lead = self.trail(part), self.model.items[part].lead_time
            # What is in stock may be spoken for, until more can come.
            days = range(day, min(len(trail), max(day + 1, lead)))
            if (out := next((n for n in days if advance(*trail[n]).stock < rate * more), None)) is not None:
                start = out - lead
                if start >= 0 and (yield part, start):
                    return _Gap(part, out, (part, start))
                # A part that is only made as it is needed is no obstacle.
                if start < 0 or self._is_limited(part, start):
                    return _Gap(part, out, None)
        return None

    def _is_limited(self, code: str, start: int) -> bool:
        rest, quantity = self.trail(code)[start]
        curve = rest.production[0]
        on_lines = bool(self.model.routes[code]) and all(step.width for step in curve.bought)
        is_set = 0 in rest.firm or (not start and code in self.model.fixed)
        return on_lines or is_set or (curve.capacity is not None and quantity + rest.multiple > curve.capacity)


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(names[:_MOST_NAMED])
    return f"{shown} and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else shown


def about_parts(posed: PosedGroup, code: str, is_underpriced: bool = False) -> tuple[list[str], dict[str, Any]]:
    """Sentences, and the same as data. Nothing is got for an item that is not worth making, so it lacks no part."""
    bill, calendar, sentences = Bill(posed), posed.calendar, []

    def when(label: str) -> str:
        return spoken(calendar, calendar.index(label), posed.period)

    serves = bill.serves(code) if bill.parents[code] else None
    if serves:
        phrases = [
            f"{each['quantity']:,.6g} for "
            + (f"{each['item']}'s demand of {when(each['period'])}" if each["period"] else f"stock of {each['item']}")
            + f" (through {_listed(each['through'])})" * bool(each["through"])
            for each in serves[:_MOST_NAMED]
        ]
        more = len(serves) - _MOST_NAMED
        sentences.append(f"It is needed as follows: {'; '.join(phrases)}{f'; and {more:,} more' * (more > 0)}.")
    if uses := list(posed.verdicts[code].decision.components.items()):
        named = _listed([f"{units:,.10g} of {part}" for part, units in uses])
        sentences.append(f"It uses {named}.")
    lacking = None if is_underpriced else bill.lacking(code)
    if lacking:
        part, lead = lacking["item"], bill.model.items[lacking["item"]].lead_time
        through = f" (for {_listed(lacking['through'][::-1])})" * bool(lacking["through"])
        why = (
            f"takes {lead:,} {calendar.noun}(s) to arrive"
            if lacking["cause"] == "lead time"
            else "cannot be had in time"
        )
        sentences.append(
            f"Its start for {when(lacking['start'])} lacks {part}{through}, which runs out by "
            f"{when(lacking['period'])}: more {why}."
        )
    return sentences, {"serves": serves, "lacking": lacking}
