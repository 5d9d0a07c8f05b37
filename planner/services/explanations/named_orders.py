"""What named orders do to a decision that costs alone would not."""

from planner.model.orders import units_due
from planner.model.orders_alone import earliest_dispatch
from planner.plant.deciding.verdicts import Verdict


def about_named_orders(verdict: Verdict) -> list[str]:
    problem = verdict.problem
    if verdict.group:
        solution = verdict.group.solution
        is_ranked = solution and solution.plan.is_ranked
        return ["Customers' orders are served first, by priority and then by date."] if is_ranked else []
    if not (problem and problem.orders) or problem.backlog:
        return []

    shipped, kept = earliest_dispatch(problem)
    arrival = problem.lead_time
    due_before = units_due(problem.orders, arrival + 1)[:arrival]
    sentences = []
    if waiting := sum(due_before) - sum(shipped[:arrival]):
        sentences.append(f"Customers' orders for {waiting:,} are due before it can arrive, and wait for it.")
    if ahead := int(kept[arrival]):
        sentences.append(f"Later customers' orders need {ahead:,} kept in stock by then, ahead of any forecast.")
    return sentences
