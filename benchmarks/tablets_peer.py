"""A plain big-M model of a tablet plant, as anyone would write it, for HiGHS with its default options on one core."""

from typing import Any

import highspy

from benchmarks.tablets_data import WEEKS_STILL_OWED, Tablets


def peer_cost(plant: Tablets, seconds: float) -> float:
    """The cost of its best plan in that time, or infinity. Only packs are whole, which is in its favour."""
    highs = highspy.Highs()
    highs.silent()
    weeks = range(plant.weeks)
    made = {(code, week): highs.addVariable() for code in plant.items for week in weeks}
    load: dict[tuple[str, int], Any] = {(line, week): 0 for line in plant.lines for week in weeks}
    for code, item in plant.items.items():
        most = min(_all_that_is_needed(plant, code), (plant.lines[item.line] - item.setup_hours) / item.hours_per_unit)
        before: Any = 0
        for week in weeks:
            is_last = week == weeks[-1]
            lot = made[code, week]
            is_set_up = highs.addBinary(obj=item.setup)
            highs.addConstr(lot <= most * is_set_up)
            if item.min_lot > 1:
                highs.addConstr(lot >= item.min_lot * is_set_up)
            if item.multiple > 1:
                highs.addConstr(lot == item.multiple * highs.addIntegral())
            load[item.line, week] += item.hours_per_unit * lot + item.setup_hours * is_set_up

            stock = highs.addVariable(obj=item.holding + item.unit_cost * is_last)
            if item.backlog:
                stock = stock - highs.addVariable(obj=item.backlog * (1 + WEEKS_STILL_OWED * is_last))
            used = sum(rate * made[parent, week] for parent, rate in plant.parents(code))
            highs.addConstr(before + lot - used - stock == item.demand_in(week))
            before = stock
    for (line, _), hours in load.items():
        highs.addConstr(hours <= plant.lines[line])
    highs.setOptionValue("time_limit", float(seconds))
    highs.run()
    has_plan = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return highs.getObjectiveValue() if has_plan else float("inf")


def _all_that_is_needed(plant: Tablets, code: str) -> float:
    item = plant.items[code]
    for_parents = sum(rate * _all_that_is_needed(plant, parent) for parent, rate in plant.parents(code))
    return sum(item.demand) + for_parents + max(item.min_lot, item.multiple)
