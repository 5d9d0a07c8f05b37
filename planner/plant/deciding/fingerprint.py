"""Telling whether anything that can matter to a decision has changed, whichever rows it came from."""

import marshal
from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any

from planner.model.costs import Curve, Step
from planner.model.patterns import as_pattern, leading
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.verdicts import Verdict
from planner.plant.groups.membership import Membership

# Later versions of the format mark which objects are shared, so equal values could give different bytes.
_PLAIN_MARSHAL = 2
# A member of a group has its own fingerprint first, then the group's.
OWN = slice(16)


def fingerprint(verdict: Verdict) -> str:
    decision, problem, outlook = verdict.decision, verdict.problem, verdict.outlook
    values: list[Any] = [decision.opening_stock, decision.stock_source, decision.missing]
    if problem and outlook:
        # The period after the window matters only by ending it, which `reach` already says.
        production = leading(outlook.production, outlook.reach - problem.lead_time)
        values += (_schedule(production), _schedule(outlook.holding), outlook.reach, outlook.window, problem.demand)
        values += (problem.discount.as_integer_ratio(), problem.stock_min, problem.safety_stock, problem.lead_time)
        if problem.demand_min or problem.backlog or problem.safety_cover or problem.leads or problem.firm:
            values += (
                problem.demand_min,
                str(problem.backlog),
                str(problem.safety_cover),
                sorted(problem.firm.items()),
            )
            values += ([*problem.leads], _schedule(outlook.production))
        if problem.has_lots:
            setups = [curve.setup for curve in production] if problem.production[0].setup is not None else None
            values += (problem.min_lot, problem.multiple, setups)
        if verdict.inputs.rules > 2 and not verdict.inputs.group and (problem.has_lots or problem.spreads):
            # Behind an unlimited tier, the price is on no curve, and yet it decides.
            values += sorted({curve.shortage for curve in set(production) if curve.shortage and curve.capacity is None})
        if problem.spreads or problem.buffers or problem.service_level or verdict.inputs.sds:
            values += ([each and tuple(each) for each in problem.spreads], problem.buffers, problem.service_level)
            values += (bool(verdict.inputs.sds), verdict.inputs.error is None)
        if verdict.inputs.estimate:
            values += (verdict.inputs.estimated(outlook.window), problem.ceilings)
        if verdict.inputs.is_part:
            values.append(float(verdict.trail[-1].opened))
        if outlook.asked:
            values.append(outlook.asked)
        if problem.receipts:
            values += [each for each in enumerate(problem.receipts) if each[1]]
        if decision.missing or outlook.cut:
            tops = enumerate(problem.ceilings)
            values += (
                problem.max_demand,
                [(n, top) for n, top in tops if top is not None and problem.forecast(n) is None],
            )
    else:
        values.append(decision.reason)
    return _digest(values)


def group_fingerprint(
    group: Membership, members: Sequence[str], overrides: Mapping[str, int], assumptions: Assumptions
) -> str:
    """Given the members' own fingerprints."""
    rules: list[Any] = [(name, [tuple(rule._replace(row=0)) for rule in own]) for name, own in group.lines.items()]
    rules += [(code, [tuple(rule._replace(row=0)) for rule in own]) for code, own in group.routes.items()]
    rules += [(code, [rule[:2] for rule in own]) for code, own in group.components.items()]
    if assumptions.closures:
        rules += [[*map(tuple, assumptions.closures_of(line=name))] for name in group.lines]
    return _digest([members, [item.costs for item in group.items.values()], rules, sorted(overrides.items())])


def _digest(values: list[Any]) -> str:
    return sha256(marshal.dumps(values, _PLAIN_MARSHAL)).hexdigest()[OWN]


def _schedule(curves: Sequence[Curve]) -> list[Any]:
    """The distinct curves and their order: the same for one given once and one repeated to the end."""
    if len(curves) == 1:
        return [*map(tuple, curves[0].steps)]
    pattern, distinct = as_pattern(curves), dict[tuple[Step, ...], int]()
    numbers = [distinct.setdefault(curve.steps, len(distinct)) for curve in pattern.entries]
    order = list(pattern.order if len(distinct) == len(numbers) else map(numbers.__getitem__, pattern.order))
    while len(order) > 1 and order[-1] == order[-2]:
        order.pop()
    return _schedule(curves[:1]) if len(order) == 1 else [[[*map(tuple, steps)] for steps in distinct], order]
