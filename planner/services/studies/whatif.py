"""Planning with changed inputs, beside the standing plan. Nothing is committed."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Group
from planner.model.plans import plan_all
from planner.model.sensitivity import capacity_savings
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.groups import Solve
from planner.plant.groups.membership import Membership, form_groups, joined
from planner.plant.groups.versions import Setup
from planner.plant.inputs import ItemInputs
from planner.plant.rolling import ItemPlan, roll
from planner.plant.series import Series
from planner.plant.tables import CostTable, ItemTable, OwnedTable, SeriesTable
from planner.services.cycle.revising import is_frozen
from planner.services.forecasting.filling import attach_errors
from planner.services.inputs.owned_rows import current_setup
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import surveys
from planner.services.solving.groups import solving_from
from planner.services.studies.plan_costs import group_comparison, item_cost
from planner.services.studies.scenarios import changed_setup, touched
from planner.services.views.look_ahead import standing_decisions
from planner.store.transaction import Transaction, chunks


def what_if(
    plant: Plant,
    period: int,
    codes: Sequence[str] | None = None,
    forecasts: SeriesTable | None = None,
    costs: CostTable | None = None,
    capacity: CostTable | OwnedTable | None = None,
    lines: OwnedTable | None = None,
    routes: OwnedTable | None = None,
    hours: OwnedTable | None = None,
    components: OwnedTable | None = None,
    items: ItemTable | None = None,
    value_capacity: bool = True,
    as_unattended: bool = False,
) -> list[dict[str, Any]]:
    """The named items, or else those that the tables touch, or else all; and their fellows whose plans change.

    `capacity` and `hours` go on top. The others replace, as an import would. With `as_unattended`, both sides keep a
    frozen decision or both revise it, so that all of the difference is the change's.
    """
    assumptions, count, results = plant.assumptions(period), plant.settings.look_ahead, {}
    replacing, on_top = (
        [each for each in (costs, items, lines, components, routes) if each],
        [each for each in (capacity, hours) if each],
    )
    demand: dict[str, dict[int, tuple[int, float | None]]] = {}
    sds = forecasts.sds if forecasts else {}
    for code, label, quantity in forecasts.rows if forecasts else ():
        if (offset := plant.calendar.index(label) - period) >= 0:
            demand.setdefault(code, {})[offset] = quantity, sds.get((code, label))
    with plant.read() as tx:
        stored = current_setup(tx)
        stored = stored._replace(items={code: item for code, item in stored.items.items() if not item.retired})
        changed = changed_setup(stored, replacing, on_top, assumptions, period)
        spread = {code: changed.items[code]._replace(has_sd=True) for code, _ in sds if code in changed.items}
        changed = changed._replace(items={**changed.items, **spread})
        wanted = [item.code for item in active_items(tx, codes)]
        if not codes and (forecasts or replacing or on_top):
            wanted = [code for code in wanted if code in demand or touched(code, stored, changed)]
        old_groups, new_groups, asked = _groups(stored), _groups(changed), set(wanted)
        for part, coupled in _parts(wanted, old_groups, new_groups):
            before = _inputs(tx, part, stored, old_groups, period, assumptions, count)
            after = _inputs(tx, part, changed, new_groups, period, assumptions, count)
            after = [_with_forecasts(inputs, demand.get(inputs.item.code, {})) for inputs in after]
            attach_errors(tx, [each for each in after if each.item.code in demand], period, assumptions)
            standing = standing_decisions(tx, before, assumptions)
            # An override would stand under the new inputs too; any other decision would be revised.
            kept = {code: decision for code, decision in standing.items() if decision.status == "overridden"}
            if as_unattended:
                standing = kept = standing if is_frozen(plant, period) else kept
            solve = solving_from(plant, tx, period)
            if not any(code in demand or touched(code, stored, changed) for code in part):
                solve = _once(solve)
            old, new = (
                {plan.item: plan for plan in roll(batch, count, assumptions, decided, solve)}
                for batch, decided in ((before, standing), (after, kept))
            )
            whole = group_comparison(old, new, assumptions, period, count) if coupled else None
            for code in part:
                row = _comparison(old[code], new[code], assumptions, period, count, value_capacity)
                if code in asked or row["differences"] or row["before"] != row["after"]:
                    row["group"] = whole and {"name": (new_groups.get(code) or old_groups[code]).name} | whole
                    results[code] = row
    return [*(results[code] for code in wanted), *(row for code, row in results.items() if code not in asked)]


def _once(solve: Solve) -> Solve:
    """For two sides with the same figures. A search that ends by the clock may not end alike twice."""
    solved: dict[Hashable, GroupSolution] = {}

    def remembering(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        key = tuple(group.items), periods, repr(group.fixed), tuple(each.stock for each in group.items.values())
        if key not in solved:
            solved[key] = solve(group, periods, earlier)
        return solved[key]

    return remembering


def _groups(setup: Setup) -> dict[str, Membership]:
    formed = form_groups(setup.items.values(), setup.routes, setup.lines, setup.components)
    return {code: group for group in formed for code in group.items}


def _parts(
    wanted: list[str], old: Mapping[str, Membership], new: Mapping[str, Membership]
) -> Iterator[tuple[list[str], bool]]:
    """Items that a group joins before or after the change, so that both sides cost the same items; then the rest."""
    asked = set(wanted)
    for codes in joined((code, group) for side in (old, new) for code, group in side.items()):
        if not asked.isdisjoint(codes):
            yield codes, True
    for codes in chunks((code for code in wanted if code not in old and code not in new), 500):
        yield codes, False


def _inputs(
    tx: Transaction,
    codes: list[str],
    setup: Setup,
    groups: Mapping[str, Membership],
    period: int,
    assumptions: Assumptions,
    count: int,
) -> list[ItemInputs]:
    items, own = [setup.items[code] for code in codes], {code: groups[code] for code in codes if code in groups}
    found, parts = (
        [inputs for part in surveys(tx, items, period, assumptions, count, own) for inputs in part],
        setup.parts,
    )
    for inputs in found:
        inputs.is_part = inputs.item.code in parts
    return found


def _with_forecasts(inputs: ItemInputs, changes: dict[int, tuple[int, float | None]]) -> ItemInputs:
    merged = sorted((inputs.forecasts.by_offset() | {offset: units for offset, (units, _) in changes.items()}).items())
    sds = {**(inputs.sds or {}), **{offset: sd for offset, (_, sd) in changes.items()}}
    forecasts = Series([offset for offset, _ in merged], [quantity for _, quantity in merged])
    return replace(inputs, forecasts=forecasts, sds={offset: sd for offset, sd in sds.items() if sd is not None})


def _comparison(
    old: ItemPlan, new: ItemPlan, assumptions: Assumptions, period: int, count: int, value_capacity: bool
) -> dict[str, Any]:
    def side(plan: ItemPlan) -> dict[str, Any]:
        return {
            "quantity": plan.periods[0]["quantity"] if plan.periods else None,
            "cost": plan.problem and round(float(item_cost(plan)), 2),
            "ending_stock": plan.periods[-1]["stock"] if plan.periods else None,
            "reason": plan.reason,
            "made": sum(row["quantity"] for row in plan.periods),
            "unmet": sum(row["unmet"] for row in plan.periods),
        }

    keys, periods = ["demand", "quantity", "tiers", "shortfall", "unmet", "stock"], []
    if old.group or new.group:
        keys.append("lines")
    for before, after in zip(old.periods or [{}] * count, new.periods, strict=False):
        if any(before.get(key) != after[key] for key in keys):
            sides = {"before": before, "after": after}
            periods.append(
                {"period": after["period"]} | {name: {k: row.get(k) for k in keys} for name, row in sides.items()}
            )
    # A member's capacity is worth what the lines allow, which a plan for it alone cannot tell.
    problem = new.problem
    is_valued = (
        value_capacity
        and problem
        and not (new.group or problem.backlog or problem.leads or problem.firm or problem.has_lots or problem.spreads)
    )
    savings = capacity_savings(plan_all([problem])[0])[:count] if problem and is_valued else []
    return {
        "item": old.item,
        "period": assumptions.calendar.label(period),
        "before": side(old),
        "after": side(new),
        "differences": periods,
        "capacity_is_valued": bool(is_valued),
        "capacity_savings": [
            {"period": assumptions.calendar.label(period + offset), "tier": tier, "saving": round(float(saving), 6)}
            for offset, by_tier in enumerate(savings)
            for tier, saving in by_tier.items()
        ],
    }
