"""What a group's first audit record keeps for all its members. docs/audit-format.md describes it."""

from collections.abc import Mapping, Sequence
from typing import Any

from planner.model.group.problem import GroupPlan, ItemSchedule
from planner.model.network.group import Start
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.sequencing import decided_sequences
from planner.plant.groups.membership import Membership
from planner.plant.groups.sequences import LineSequence, SetUp
from planner.plant.groups.with_suppliers import source_members
from planner.plant.input_records import inputs_record
from planner.plant.inputs import ItemInputs
from planner.plant.periods import Calendar
from planner.plant.tables import ChangeoverRule, LineRule, PartRule, RouteRule


def group_record(posed: PosedGroup, written: Sequence[str], assumptions: Assumptions) -> dict[str, Any]:
    """`written` names the members that get a record of their own. The inputs of the others are kept here."""
    membership = posed.membership
    own = set(written)
    fixed = {code: each.inputs.fixed for code, each in posed.verdicts.items() if each.inputs.fixed}
    if posed.model:
        # A fenced start is among its member's inputs.
        fixed |= {code: start for code, start in posed.model.fixed.items() if code in fixed}
    return {
        "items": written,
        "held": {
            code: inputs_record(each.inputs, assumptions) for code, each in posed.verdicts.items() if code not in own
        },
        "lines": {name: list(map(_filled, rules)) for name, rules in membership.lines.items()},
        "routes": {code: list(map(_filled, rules)) for code, rules in membership.routes.items()},
        "components": {code: list(map(_filled, rules)) for code, rules in membership.components.items()},
        "fixed": {code: start._asdict() for code, start in fixed.items()},
        "plan": posed.solution and stored_plan(posed.solution.plan),
        **({"unfenced": {"plan": stored_plan(posed.unfenced_solution.plan)}} if posed.unfenced_solution else {}),
        **(_changeover_keys(posed) if membership.changeovers else {}),
    }


def _changeover_keys(posed: PosedGroup) -> dict[str, Any]:
    """A matrix has many rows, so each is a list of its fields."""
    membership = posed.membership
    inputs = posed.any_inputs
    return {
        "changeovers": {line: list(map(list, rules)) for line, rules in membership.changeovers.items()},
        "families": {code: item.family for code, item in membership.items.items() if item.family},
        "set_ups": {line: set_up._asdict() for line, set_up in inputs.set_ups.items()},
        "standing_sequences": _stored(inputs.standing_sequences),
        "sequences": _stored(decided_sequences(posed)),
    }


def _stored(sequences: Mapping[str, LineSequence]) -> dict[str, Any]:
    return {line: {"set_up_for": each.set_up_for, "runs": each.stored_runs} for line, each in sequences.items()}


def sequences_from(record: dict[str, Any], key: str = "sequences") -> dict[str, LineSequence]:
    return {line: LineSequence.of(**stored) for line, stored in record.get(key, {}).items()}


def _filled(rule: LineRule | RouteRule | PartRule) -> dict[str, Any]:
    return {key: value for key, value in rule._asdict().items() if value not in (None, ())}


def rejoin(record: dict[str, Any], members: Sequence[ItemInputs], calendar: Calendar) -> GroupPlan | None:
    """Give the members their group again, and return its plan."""
    by_code = {inputs.item.code: inputs for inputs in members}
    for code, family in record.get("families", {}).items():
        by_code[code].item = by_code[code].item._replace(family=family)
    membership = Membership(
        {code: by_code[code].item for code in record["routes"]},
        {code: [RouteRule(**rule) for rule in rules] for code, rules in record["routes"].items()},
        {
            name: [LineRule(**rule | {"days": tuple(rule.get("days", ()))}) for rule in rules]
            for name, rules in record["lines"].items()
        },
        {code: [PartRule(**rule) for rule in rules] for code, rules in record["components"].items()},
        {line: [ChangeoverRule(*rule) for rule in rules] for line, rules in record.get("changeovers", {}).items()},
    )
    if by_code.keys() != membership.items.keys():
        raise ValueError("the members are not those that have routes")
    source_members(membership, members[0].period, calendar)
    set_ups = {line: SetUp(**stored) for line, stored in record.get("set_ups", {}).items()}
    standing_sequences = sequences_from(record, "standing_sequences")
    for code, inputs in by_code.items():
        inputs.item = membership.items[code]
        inputs.group = membership
        inputs.fixed = Start(**record["fixed"][code]) if code in record["fixed"] else None
        inputs.set_ups = set_ups
        inputs.standing_sequences = standing_sequences
    return plan_from(record)


def stored_plan(plan: GroupPlan) -> dict[str, Any]:
    """Return a plan as a record holds it. Only an item with suppliers has the key `ordered`."""
    items = {
        code: {key: value for key, value in vars(schedule).items() if key != "ordered" or value}
        for code, schedule in plan.items.items()
    }
    return vars(plan) | {"items": items, "first_stage": plan.first_stage and stored_plan(plan.first_stage)}


def plan_from(record: dict[str, Any]) -> GroupPlan | None:
    return _plan_of(record["plan"])


def _plan_of(stored: dict[str, Any] | None) -> GroupPlan | None:
    if stored is None:
        return None
    plan = GroupPlan(**stored)
    plan.items = {code: ItemSchedule(**each) for code, each in stored["items"].items()}
    plan.first_stage = _plan_of(stored.get("first_stage"))
    return plan
