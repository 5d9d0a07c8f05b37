"""Between an instance's arrays and the plan as it is stored, which goes by the names of items and lines."""

from collections.abc import Mapping

import numpy as np

from planner.model.group.bounds.linear import source_values
from planner.model.group.bounds.prices import Prices, shortened
from planner.model.group.instance import Instance
from planner.model.group.problem import GroupPlan, ItemSchedule
from planner.model.group.starts import made_in
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Start
from planner.model.network.network import Network, Starts
from planner.model.network.tiers import Numbers


def plan_of(instance: Instance, starts: Starts, prices: Prices, trouble: str | None = None) -> GroupPlan:
    """The plan to store."""
    made, bought, units = (quantities.astype(np.int64).tolist() for quantities in starts)
    ordered = instance.ordered_in(starts).astype(np.int64).tolist()
    values = _unusual_values(instance, prices)
    schedules = {}
    for item, code in enumerate(instance.codes):
        chosen_legs = [leg for step in instance.steps[item] if len(step) > 1 for leg in step]
        split = {instance.line_of(leg): units[leg] for leg in chosen_legs}
        multipliers = [] if prices.echelons is None else prices.echelons[item].tolist()
        by_name = {instance.offers.names[offer]: ordered[offer] for offer in instance.offers.of(item)}
        schedules[code] = ItemSchedule(made[item], bought[item], split, values[item], multipliers, by_name)
    hour_prices = dict(zip(instance.lines, prices.hours.tolist(), strict=True))
    runs = evaluate(instance, starts).runs
    sequences = {line: [[run.item for run in order] for order in by_period] for line, by_period in runs.items()}
    plan = GroupPlan(schedules, hour_prices, trouble, instance.digest, sequences=sequences)
    if prices.runs is not None:
        for line, table in instance.changeovers.items():
            by_item = zip(instance.codes_on(line), prices.runs[table.legs].tolist(), strict=True)
            plan.run_prices[instance.lines[line]] = dict(by_item)
    return plan


def _unusual_values(instance: Instance, prices: Prices) -> list[list[list[float]]]:
    """For each item, the calendar periods whose value is not that of the cheapest source, each with its value."""
    values: list[list[list[float]]] = [[] for _ in instance.codes]
    if prices.units is not None:
        differs = ~np.isclose(prices.units, source_values(instance, prices.hours), rtol=2e-12, atol=0)
        stored = shortened(prices.units[differs], 13).tolist()
        for (item, day), value in zip(np.argwhere(differs).tolist(), stored, strict=True):
            values[item].append([day, value])
    return values


def prices_of(instance: Instance, plan: GroupPlan) -> Prices:
    """The prices that were stored with a plan for this instance."""
    hours = hour_prices_of(instance, plan)
    schedules = [plan.items[code] for code in instance.codes]
    if schedules[0].terms:
        echelons = np.array([schedule.terms for schedule in schedules], np.float64)
        return Prices(hours, echelons=echelons, runs=_run_prices_of(instance, plan) if plan.run_prices else None)
    units = source_values(instance, hours)
    for item, schedule in enumerate(schedules):
        for day, value in schedule.values:
            units[item, int(day)] = value
    return Prices(hours, units)


def _run_prices_of(instance: Instance, plan: GroupPlan) -> Numbers:
    prices = np.zeros(instance.fixed_runs.shape)
    for line, table in instance.changeovers.items():
        prices[table.legs] = [plan.run_prices[instance.lines[line]][code] for code in instance.codes_on(line)]
    return prices


def hour_prices_of(network: Network, plan: GroupPlan) -> Numbers:
    return np.array([plan.prices[line] for line in network.lines], np.float64).reshape(-1, network.periods)


def starts_of(network: Network, plan: GroupPlan, age: int = 0) -> Starts:
    """The starts of a plan made so many periods ago, as far as its items, lines and periods are still there."""
    starts = network.no_starts()

    def enter(row: Numbers, quantities: list[int]) -> None:
        still_ahead = quantities[age : age + network.periods]
        row[: len(still_ahead)] = still_ahead

    for item, code in enumerate(network.codes):
        if schedule := plan.items.get(code):
            enter(starts.made[item], schedule.made)
            enter(starts.bought[item], schedule.bought)
            for offer in network.offers.of(item):
                enter(starts.ordered[offer], schedule.ordered.get(network.offers.names[offer], []))
            for step in network.steps[item]:
                for leg in step:
                    units = schedule.split.get(network.line_of(leg), []) if len(step) > 1 else schedule.made
                    enter(starts.units[leg], units)
    for line in network.lines:
        network.put_sequence(starts, line, plan.sequences.get(line, [])[age:])
    return starts


def still_to_start(instance: Instance, plan: GroupPlan, age: int) -> Starts:
    """An earlier plan's starts, less those that have since been fixed: they are supply already."""
    starts = starts_of(instance, plan, age)
    for code, by_period in instance.fixed.items():
        for period in by_period:
            if period < instance.periods:
                instance.put(starts, instance.place[code], period, Start(0), 0)
    return starts


def standing_starts(instance: Instance, standing: Mapping[str, Start]) -> Starts | None:
    """The first period of a plan, if every item that is not fixed has a start that fits its route and its tiers."""
    starts = instance.no_starts()
    for item, (code, route) in enumerate(instance.group.routes.items()):
        if 0 in instance.fixed.get(code, ()):
            continue
        made = made_in(standing[code], route) if code in standing else None
        if made is None:
            return None
        instance.put(starts, item, 0, standing[code], made)
    fits = (starts.made <= instance.most_made) & (starts.bought <= instance.most_bought)
    return starts if fits.all() else None
