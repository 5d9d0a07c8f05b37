"""A library solution, put before the product's independent checkers."""

from dataclasses import replace
from fractions import Fraction

from planner.model.checking import in_fractions, objections_to_lot, objections_to_risk
from planner.model.costs import in_period
from planner.model.lots.packs import is_convex
from planner.model.proof import Claim, Facts, objections
from planner.model.uncertain.buffers import with_buffers


def checked(problem, solution, status=None):
    problem = (with_buffers(problem) if problem.has_lots else problem).plain()

    def tiers(curves):
        return lambda n: in_fractions(in_period(curves, n).steps)

    facts = Facts(
        tiers(problem.production), tiers(problem.holding), problem.production[0].capacity, problem.discount,
        (problem.stock_min, problem.stock), problem.safety_stock, problem.lead_time, problem.demand, problem.ceiling,
        problem.receipt, 5000, problem.demand_min, Fraction(problem.safety_cover), problem.backlog,
        max(map(len, (problem.production, problem.holding, problem.ceilings))), len(problem.receipts),
        problem.multiple, lambda n: in_period(problem.production, n).capacity, problem.buffers,
    )  # fmt: skip
    if problem.spreads:
        claim = (
            solution.quantity,
            solution.quantity_max,
            solution.needed,
            bool(solution.ceilings_used),
            solution.gap == 0,
            solution.step,
        )
        return objections_to_risk(replace(facts, steady_from=max(facts.steady_from, 60)), problem, claim)
    if is_convex(problem):
        return objections(facts, Claim(solution.quantity, solution.quantity_max, 0, True))
    claim = solution.quantity, status or solution.status, solution.needed, solution.gap
    return objections_to_lot(facts, lambda n: in_period(problem.production, n), problem.min_lot, claim)
