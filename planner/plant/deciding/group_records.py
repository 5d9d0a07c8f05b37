"""What a group's first audit record keeps for all its members. docs/audit-format.md describes it."""

from collections.abc import Sequence
from typing import Any

from planner.model.group.problem import GroupPlan, ItemSchedule
from planner.model.network.group import Start
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.groups import PosedGroup
from planner.plant.groups.membership import Membership
from planner.plant.input_records import inputs_record
from planner.plant.inputs import ItemInputs
from planner.plant.tables import LineRule, PartRule, RouteRule


def group_record(posed: PosedGroup, written: Sequence[str], assumptions: Assumptions) -> dict[str, Any]:
    """`written` names the members that get a record of their own. The inputs of the others are kept here."""
    membership = posed.membership
    own = set(written)
    fixed = {code: each.inputs.fixed for code, each in posed.verdicts.items() if each.inputs.fixed}
    if posed.model:
        fixed |= posed.model.fixed
    return {
        "items": written,
        "held": {
            code: inputs_record(each.inputs, assumptions) for code, each in posed.verdicts.items() if code not in own
        },
        "lines": {name: list(map(_filled, rules)) for name, rules in membership.lines.items()},
        "routes": {code: list(map(_filled, rules)) for code, rules in membership.routes.items()},
        "components": {code: list(map(_filled, rules)) for code, rules in membership.components.items()},
        "fixed": {code: start._asdict() for code, start in fixed.items()},
        "plan": posed.solution and posed.solution.plan,
    }


def _filled(rule: LineRule | RouteRule | PartRule) -> dict[str, Any]:
    return {key: value for key, value in rule._asdict().items() if value not in (None, ())}


def rejoin(record: dict[str, Any], members: Sequence[ItemInputs]) -> GroupPlan | None:
    """Give the members their group again, and return its plan."""
    by_code = {inputs.item.code: inputs for inputs in members}
    membership = Membership(
        {code: by_code[code].item for code in record["routes"]},
        {code: [RouteRule(**rule) for rule in rules] for code, rules in record["routes"].items()},
        {
            name: [LineRule(**rule | {"days": tuple(rule.get("days", ()))}) for rule in rules]
            for name, rules in record["lines"].items()
        },
        {code: [PartRule(**rule) for rule in rules] for code, rules in record["components"].items()},
    )
    if by_code.keys() != membership.items.keys():
        raise ValueError("the members are not those that have routes")
    for code, inputs in by_code.items():
        inputs.group = membership
        inputs.fixed = Start(**record["fixed"][code]) if code in record["fixed"] else None
    return plan_from(record)


def plan_from(record: dict[str, Any]) -> GroupPlan | None:
    return _plan_of(record["plan"])


def _plan_of(stored: dict[str, Any] | None) -> GroupPlan | None:
    if stored is None:
        return None
    plan = GroupPlan(**stored)
    plan.items = {code: ItemSchedule(**each) for code, each in stored["items"].items()}
    plan.first_stage = _plan_of(stored.get("first_stage"))
    return plan
