"""Empty tables to fill in."""

from planner.files.output.spreadsheets import OutputTable
from planner.plant.errors import NotFoundError
from planner.plant.kinds import COST_LIST, KINDS

FIRST_PLAN = "first-plan"
PLAIN_COSTS = "plain-costs"


def template(name: str) -> list[OutputTable]:
    """The sheets of a template. They hold no sample rows, which would be imported with the real ones."""
    if name == FIRST_PLAN:
        return [*template(PLAIN_COSTS), *template("inventory"), *template("actuals")]
    if name == PLAIN_COSTS:
        titles = [{"holding": "holding % a year"}.get(column, column) for column in COST_LIST.header]
        return [OutputTable("costs", COST_LIST.header, [], titles=titles)]
    if name not in KINDS:
        raise NotFoundError(f"There is no template {name!r}. Choose one from the list on the Plant page.")
    return [OutputTable(name, KINDS[name].header, [])]
