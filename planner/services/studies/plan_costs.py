"""What the look-ahead's plans cost: an item's own, and a group's whole."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from planner.model.costs import SCALE, in_period
from planner.model.network.group import Start
from planner.model.plans import Plan, discounted
from planner.plant.assumptions import Assumptions
from planner.plant.rolling import GroupSchedule, ItemPlan
from planner.services.studies.pricing import Workshop


def item_cost(plan: ItemPlan) -> Fraction:
    """Production, purchases, shortage, backlog and holding, discounted to the first period. Hours are the group's."""
    assert plan.problem
    return discounted(scaled_costs(plan), plan.problem.discount)


def scaled_costs(plan: ItemPlan) -> Sequence[int | Fraction]:
    """The same for each period, in its own money."""
    problem, costs = plan.problem, []
    assert problem
    if not plan.group:
        figures = ([row[key] for row in plan.periods] for key in ("quantity", "shortfall", "stock"))
        return Plan(problem, *figures).scaled_costs()
    workshop, dipped = Workshop.of(plan.group.outlook), 0
    for offset, row in enumerate(plan.periods):
        curve = in_period(problem.production, offset)
        supplied = workshop.unit_costs(plan.item, curve, Start(row["quantity"], row["lines"], row["tiers"]))
        held = in_period(problem.holding, offset).costs(row["stock"])
        # As in the group's plan, safety stock that is lacking is paid for once.
        short = max(0, row["shortfall"] - dipped) and (row["shortfall"] - dipped) * workshop.top_price(
            plan.item, curve, offset
        )
        dipped = max(dipped, min(row["shortfall"], row["shortfall"] and problem.floor(offset + problem.lead_time)))
        late = row["backlog"] * problem.backlog * SCALE if problem.backlog else short
        costs.append(sum(supplied.values()) + sum(held.values()) + late)
    return costs


def group_comparison(
    old: Mapping[str, ItemPlan], new: Mapping[str, ItemPlan], assumptions: Assumptions, period: int, count: int
) -> dict[str, Any]:
    """For the same items on both sides, however they are grouped on each."""
    before, after = (_side(plans, assumptions, period, count) for plans in (old, new))
    alike = before["blocked"] == after["blocked"] and before["cost"] is not None
    saving = round(before["cost"] - after["cost"], 2) if alike else None
    return {"items": sorted(old), "saving": saving, "before": before, "after": after}


def _side(plans: Mapping[str, ItemPlan], assumptions: Assumptions, period: int, count: int) -> dict[str, Any]:
    schedules = {plan.group.posed.membership.name: plan.group for plan in plans.values() if plan.group}
    planned = [plan for plan in plans.values() if plan.problem]
    loads = [each for schedule in schedules.values() for each in _loads(schedule, assumptions, period, count)]
    items, hours = sum(map(item_cost, planned)), sum(cost for _, cost in loads)
    costs = {"cost": items + hours, "items_cost": items, "hours_cost": hours}
    return {key: round(float(cost), 2) if planned else None for key, cost in costs.items()} | {
        "ending_stock": sum(plan.periods[-1]["stock"] for plan in planned),
        "groups": sorted(schedules),
        "blocked": sorted(code for code, plan in plans.items() if not plan.problem),
        "lines": [row for row, _ in loads],
    }


def _loads(
    schedule: GroupSchedule, assumptions: Assumptions, period: int, count: int
) -> Iterator[tuple[dict[str, Any], Fraction]]:
    """Each line's row for each period, with the discounted cost of its hours."""
    workshop = Workshop.of(schedule.outlook)
    used = [workshop.load({code: own[n] for code, own in schedule.units.items()}) for n in range(count)]
    for line in workshop.lines:
        for offset in range(count):
            offered, hours = workshop.offered(line, offset), used[offset][line]
            row = {
                "line": line,
                "period": assumptions.calendar.label(period + offset),
                "hours": round(float(hours), 6),
                "available": None if offered.limit is None else round(float(offered.limit), 6),
                "tiers": {tier: round(float(part), 6) for tier, part in offered.split(hours).items()},
                "hour_value": round(schedule.prices[line][offset], 6),
            }
            yield row, offered.cost(hours) * assumptions.discount**offset
