"""What has been placed for today's decision is part of today's start, but arrives on its own due dates."""

from collections import Counter
from collections.abc import Sequence

from planner.model.network.group import Start
from planner.model.problem import Problem
from planner.model.suppliers import Supplier
from planner.plant.series import Series


def as_placed(problem: Problem, placed: Series, start: Start, suppliers: Sequence[Supplier] = ()) -> Problem:
    """Return the problem in which the lines are receipts, and as much is taken off the start's own arrivals.

    It is the same problem if they are due just as the start would arrive.
    """
    if not placed.offsets:
        return problem
    due: Counter[int] = Counter()
    for offset, units in zip(placed.offsets, placed.quantities, strict=True):
        due[max(0, offset)] += units
    expected = _arrivals(problem, start, suppliers)
    moved = due - expected
    if not moved:
        return problem

    not_as_expected = expected - due
    receipts = problem.receipts + [0] * (max(due | expected) + 1 - len(problem.receipts))
    taken_off = 0
    for offset, units in moved.items():
        receipts[offset] += units
        # A line stands in for the delivery that is most like it: in size, and then in date.
        likeness = {day: (abs(left - units), abs(day - offset)) for day, left in not_as_expected.items()}
        for day in sorted(likeness, key=likeness.__getitem__):
            covered = min(units, not_as_expected[day])
            not_as_expected[day] -= covered
            receipts[day] -= covered
            taken_off += covered
            units -= covered
    return problem.replace(receipts=receipts, placed=taken_off)


def _arrivals(problem: Problem, start: Start, suppliers: Sequence[Supplier]) -> Counter[int]:
    arrivals: Counter[int] = Counter()
    for supplier in suppliers:
        if terms := supplier.at(0):
            arrivals[terms.lead_time] += (start.tiers or {}).get(supplier.name, 0)
    arrivals[problem.lead_time] += start.quantity - arrivals.total()
    return arrivals
