"""What an explanation says of a shortage price that is too low."""

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.verdicts import Verdict
from planner.plant.exceptions.of_decisions import exceptions_of


def about_shortage_price(verdict: Verdict, assumptions: Assumptions) -> list[str]:
    """Empty unless the price is why the item goes short."""
    if not (verdict.problem and verdict.problem.production[0].shortage):
        return []
    for exception in exceptions_of(verdict, assumptions):
        if exception.underpricing:
            return [exception.underpricing.message]
    return []
