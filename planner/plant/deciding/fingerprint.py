"""Telling whether anything that can matter to a decision has changed, whichever rows it came from.

Fingerprints are stored. If the values, their order or their types change, an upgrade revises every decision. So each
feature adds its values only for the items that have it.
"""

import marshal
from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import NamedTuple

from planner.model.costs import Curve, ProductionCost, Step
from planner.model.orders import units_due
from planner.model.orders_alone import periods_to_weigh, set_aside
from planner.model.patterns import as_pattern, leading
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.costs.compiled import PLAIN_MARSHAL, list_header
from planner.plant.costs.sheet import Outlook
from planner.plant.deciding.named_orders import named_orders
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decision_columns import DecisionColumns
from planner.plant.groups.membership import Membership
from planner.plant.groups.sequences import SetUp
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.plant.offers import Sourcing
from planner.plant.tables import ChangeoverRule, LineRule, RouteRule

_HEADER = len(list_header(0))
# A member of a group has its own fingerprint first, then the group's.
OWN = slice(16)


def fingerprint(verdict: Verdict) -> str:
    decision = verdict.decision
    values: list[object] = [decision.opening_stock, decision.stock_source, decision.missing]
    if verdict.problem and verdict.outlook:
        values += _problem_values(verdict, verdict.problem, verdict.outlook)
    else:
        values.append(decision.reason)
    if verdict.inputs.fence.periods:
        # Not its starts: a decision adds to them, and would be out of date at once.
        values += ("fence", verdict.inputs.fence.periods)
    return _digest(values)


def _problem_values(verdict: Verdict, problem: Problem, outlook: Outlook) -> list[object]:
    inputs = verdict.inputs
    # The period after the window matters only by ending it, which `reach` already says.
    production = leading(outlook.production, outlook.reach - problem.lead_time)
    values: list[object] = [
        _curve_values(production),
        _curve_values(outlook.holding),
        outlook.reach,
        outlook.window,
        problem.demand,
        problem.discount.as_integer_ratio(),
        problem.stock_min,
        problem.safety_stock,
        problem.lead_time,
    ]
    if problem.demand_min or problem.backlog or problem.safety_cover or problem.leads or problem.firm:
        values += (problem.demand_min, str(problem.backlog), str(problem.safety_cover), sorted(problem.firm.items()))
        values += (list(problem.leads), _curve_values(outlook.production))
    has_lots = problem.has_lots
    if has_lots:
        setups = [curve.setup for curve in production] if problem.production[0].setup is not None else None
        values += (problem.min_lot, problem.multiple, setups)
    if has_lots or problem.spreads:
        values += _hidden_shortage_prices(inputs, production)
    if problem.spreads or problem.buffers or problem.service_level or inputs.sds:
        spreads = [spread and tuple(spread) for spread in problem.spreads]
        values += (spreads, problem.buffers, problem.service_level, bool(inputs.sds), inputs.error is None)
    if inputs.estimate:
        values += (inputs.estimated(outlook.window), problem.ceilings)
    if inputs.is_part:
        values.append(float(verdict.trail[-1].opened))
    if inputs.item.sourcing:
        values += _supplier_values(inputs.item.sourcing, outlook)
    if inputs.book.sales.offsets and inputs.group:
        # Those past the window too, since they may need building ahead.
        values.append(sorted(map(tuple, named_orders(inputs.book))))
    elif problem.orders and (set_aside(problem) is not problem or problem.stock != problem.stock_min):
        values.append(units_due(problem.orders, periods_to_weigh(problem)))
    if outlook.asked:
        values.append(outlook.asked)
    if problem.receipts:
        values += [(offset, units) for offset, units in enumerate(problem.receipts) if units]
    if verdict.decision.missing or outlook.cut:
        values += (problem.max_demand, _ceilings_of_missing_forecasts(problem))
    return values


def _supplier_values(sourcing: Sourcing, outlook: Outlook) -> list[object]:
    """The curves say all about the suppliers of a plain problem, but for which tiers are theirs."""
    names = [offer.name for offer in sourcing.offers]
    return [names, [repr(supplier.terms[: outlook.reach]) for supplier in outlook.suppliers]]


class Figures(NamedTuple):
    """What routine items' fingerprints cover, besides their items and decisions. Each has an entry for each item."""

    curves: Sequence[bytes]
    """The values of its production and of its holding, already marshalled."""
    reach: Sequence[int]
    cut: Sequence[bool]
    demand: Sequence[list[int]]
    receipts: Mapping[int, list[tuple[int, int]]]
    """By the place of each item that has any."""


def routine_fingerprints(
    items: Sequence[Item], decisions: DecisionColumns, figures: Figures, assumptions: Assumptions
) -> list[str]:
    """Return what `fingerprint` gives for each routine item. A marshalled list is a header and then its values."""
    discount = assumptions.discount.as_integer_ratio()
    decided = map(decisions.column, ("opening_stock", "stock_source", "missing", "window"))
    rows = zip(items, figures.curves, figures.reach, figures.cut, figures.demand, *decided, strict=True)
    fingerprints = []
    for place, (item, curves, reach, cut, demand, stock, source, missing, window) in enumerate(rows):
        values = [reach, window, demand, discount, stock, item.safety_stock, item.lead_time]
        if place in figures.receipts:
            values += figures.receipts[place]
        if missing or cut:
            values += (item.max_demand, [])
        before = marshal.dumps([stock, source, missing], PLAIN_MARSHAL)[_HEADER:]
        after = marshal.dumps(values, PLAIN_MARSHAL)[_HEADER:]
        header = list_header(3 + 2 + len(values))  # Three values come before the two of the curves.
        fingerprints.append(sha256(b"".join((header, before, curves, after))).hexdigest()[OWN])
    return fingerprints


def _hidden_shortage_prices(inputs: ItemInputs, production: Sequence[ProductionCost]) -> list[int]:
    """Behind an unlimited tier a shortage price is on no curve, and yet it decides lots and uncertain demand."""
    if inputs.group or not inputs.edition.fingerprints_every_shortage_price:
        return []
    return sorted({curve.shortage for curve in set(production) if curve.shortage and curve.capacity is None})


def _ceilings_of_missing_forecasts(problem: Problem) -> list[tuple[int, int]]:
    return [
        (offset, ceiling)
        for offset, ceiling in enumerate(problem.ceilings)
        if ceiling is not None and problem.forecast(offset) is None
    ]


def group_fingerprint(
    group: Membership,
    members: Sequence[str],
    overrides: Mapping[str, int],
    set_ups: Mapping[str, SetUp],
    assumptions: Assumptions,
) -> str:
    """Return the fingerprint of a whole group. `members` holds the members' own fingerprints."""
    rules: list[object] = [(name, _without_rows(line)) for name, line in group.lines.items()]
    rules += [(code, _without_rows(route)) for code, route in group.routes.items()]
    rules += [(code, [rule[:2] for rule in parts]) for code, parts in group.components.items()]
    if assumptions.closures:
        rules += [[tuple(closure) for closure in assumptions.closures_of(line=name)] for name in group.lines]
    rules += [_changeover_values(group, line, set_ups.get(line, SetUp())) for line in group.changeovers]
    costs = [item.costs for item in group.items.values()]
    return _digest([members, costs, rules, sorted(overrides.items())])


def _changeover_values(group: Membership, line: str, set_up: SetUp) -> list[object]:
    """A family matters only if a row names it."""
    rules = group.changeovers[line]
    named = {name for rule in rules for name in (rule.from_item, rule.to_item)}
    products = [*group.products_on(line), *filter(None, [set_up.product])]
    families = [(code, family) for code, family in products if family in named]
    return [line, sorted(_without_rows(rules), key=repr), families, set_up.item]


def _without_rows(rules: Sequence[LineRule | RouteRule | ChangeoverRule]) -> list[tuple[object, ...]]:
    return [tuple(rule._replace(row=0)) for rule in rules]


def _digest(values: list[object]) -> str:
    return sha256(marshal.dumps(values, PLAIN_MARSHAL)).hexdigest()[OWN]


def _curve_values(curves: Sequence[Curve]) -> list[object]:
    """Return the distinct curves and their order. A curve gives the same, whether it is given once or repeated."""
    if len(curves) == 1:
        return list(map(tuple, curves[0].steps))
    pattern = as_pattern(curves)
    # Curves that are different objects may still have equal steps.
    distinct: dict[tuple[Step, ...], int] = {}
    numbers = [distinct.setdefault(curve.steps, len(distinct)) for curve in pattern.entries]
    order = list(pattern.order) if len(distinct) == len(numbers) else [numbers[entry] for entry in pattern.order]
    while len(order) > 1 and order[-1] == order[-2]:
        order.pop()
    if len(order) == 1:
        return _curve_values(curves[:1])
    return [[list(map(tuple, steps)) for steps in distinct], order]
