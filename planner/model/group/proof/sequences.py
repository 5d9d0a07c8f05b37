"""Whether a line's sequence holds just the plan's runs, and what its changeovers take."""

from collections.abc import Iterator

from planner.model.group.proof.facts import Infeasible, Plan, Sequenced


def changeovers_in(plan: Plan, name: str, line: Sequenced) -> Iterator[tuple[float, float]]:
    """The hours and the cost of each period's changeovers.

    A period lists each of its runs once. It may then list one more item, which must be the next that runs.
    """
    orders = plan.sequences.get(name, ())
    if len(orders) != len(line.fixed_runs):
        raise Infeasible(f"{name} does not have a sequence for each period")
    current = line.opening
    is_waiting = False
    for period, order in enumerate(orders):
        runs = {code for code in line.codes if plan.units[code][name][period]} | set(line.fixed_runs[period])
        ahead = order[len(runs) :]
        if set(order[: len(runs)]) != runs or len(ahead) > 1 or not set(ahead) <= set(line.codes):
            raise Infeasible(f"the sequence of {name} is not that of its runs in period {period + 1}")
        if order and is_waiting and order[0] != current:
            raise Infeasible(f"{name} changes ahead to {current}, which is not the next to run")
        hours = 0.0
        cost = 0.0
        for code in order:
            more_hours, more_cost = line.changeovers[current][code]
            hours += more_hours
            cost += more_cost
            current = code
        if order:
            is_waiting = bool(ahead)
        yield hours, cost
