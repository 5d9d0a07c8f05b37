"""Planning with changed inputs, beside the standing plan. Nothing is committed."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Group
from planner.plant.deciding.groups import Solve
from planner.plant.groups.membership import Membership, form_groups, joined
from planner.plant.groups.versions import Setup
from planner.plant.inputs import ItemInputs
from planner.plant.series import Series
from planner.services.cycle.revising import is_frozen
from planner.services.forecasting.filling import attach_errors
from planner.services.inputs.storage.owned_rows import current_setup
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import surveys
from planner.services.solving.groups import solving, solving_from
from planner.services.solving.order_dates import planned_far_enough, sales_rows
from planner.services.solving.plans import stored_facts
from planner.services.studies.comparisons import Cost, ItemComparison, Side, has_changed, item_comparisons
from planner.services.studies.scenarios import Forecast, Scenario, changed_setup, touched
from planner.services.studies.trial_orders import TrialOrders
from planner.store import sales_lines
from planner.store.transaction import Transaction, chunks

if TYPE_CHECKING:  # These load numpy, which most commands do without.
    from planner.plant.planning.look_ahead import Facts
    from planner.plant.planning.plan import Plan

_ITEMS_AT_ONCE = 500


def what_if(plant: Plant, period: int, codes: Sequence[str] | None, scenario: Scenario) -> list[ItemComparison]:
    """Compare the named items, or else those that the scenario touches; and others of their groups that change."""
    comparisons: dict[str, ItemComparison] = {}
    with plant.read() as tx:
        study = _Study(plant, tx, period, scenario)
        wanted = study.items_to_compare(codes)
        for batch in study.batches(wanted):
            comparisons |= item_comparisons(*study.sides(batch), value_capacity=True)
    asked = [comparisons.pop(code) for code in wanted]
    return asked + [comparison for comparison in comparisons.values() if has_changed(comparison)]


def sides_if_adopted(plant: Plant, scenario: Scenario) -> Iterator[tuple[Side, Side]]:
    """The present plans of all that the scenario touches, and the plans that storing it would give, a batch at a time.

    Both sides keep a frozen decision or both revise it, so that all of the difference is the scenario's.
    """
    period = plant.period()
    with plant.read() as tx:
        study = _Study(plant, tx, period, scenario)
        for batch in study.batches(study.items_to_compare(None)):
            yield study.sides(batch, as_unattended=True)


class _Version(NamedTuple):
    """The plant as it is stored, or as the scenario would leave it."""

    setup: Setup
    groups: dict[str, Membership]
    """By member."""

    @classmethod
    def of(cls, setup: Setup) -> "_Version":
        groups = form_groups(setup.items.values(), setup.routes, setup.lines, setup.components, setup.changeovers)
        return cls(setup, {code: group for group in groups for code in group.items})


class _Study:
    """One scenario, held against the stored plant."""

    def __init__(self, plant: Plant, tx: Transaction, period: int, scenario: Scenario) -> None:
        self._plant = plant
        self._tx = tx
        self._period = period
        self._scenario = scenario
        self._assumptions = plant.assumptions(period)
        self._periods = plant.settings.look_ahead
        self._forecasts = scenario.forecasts_from(period, plant.calendar)
        self._orders = TrialOrders(tx, scenario.orders)
        setup = current_setup(tx)
        setup = setup._replace(items={code: item for code, item in setup.items.items() if not item.retired})
        self._stored = _Version.of(setup)
        self._changed = _Version.of(changed_setup(setup, scenario, self._assumptions, period))

    def items_to_compare(self, codes: Sequence[str] | None) -> list[str]:
        """The named items, or else those that the scenario touches. An empty scenario is for all."""
        active = [item.code for item in active_items(self._tx, codes)]
        return active if codes or self._scenario.is_empty else list(filter(self._is_touched, active))

    def batches(self, wanted: Sequence[str]) -> Iterator[list[str]]:
        """Items that a group joins before or after the change, so that both sides cost the same ones; then the rest."""
        memberships = [*self._stored.groups.items(), *self._changed.groups.items()]
        asked = set(wanted)
        for codes in joined(memberships):
            if not asked.isdisjoint(codes):
                yield codes
        grouped = {code for code, _ in memberships}
        yield from chunks((code for code in wanted if code not in grouped), _ITEMS_AT_ONCE)

    def sides(self, codes: list[str], *, as_unattended: bool = False) -> tuple[Side, Side]:
        """The plans of a batch before and after the change."""
        from planner.plant.planning.look_ahead import make_plans  # It loads numpy.

        before = self._inputs(codes, self._stored, self._periods)
        after = self._inputs(codes, self._changed, self._periods)

        # An override would stand under the new inputs too; any other decision would be revised.
        old_facts = stored_facts(self._plant, self._tx, before, self._periods)
        overrides = {code: each for code, each in old_facts.standing.items() if each.status == "overridden"}
        new_facts = old_facts._replace(standing=overrides, sequences={})
        if as_unattended:
            old_facts = new_facts = old_facts if is_frozen(self._plant, self._period) else new_facts

        solve = solving_from(self._plant, self._tx, self._period)
        is_touched = any(map(self._is_touched, codes))
        if not is_touched:
            solve = _remembering(solve)
        old = self._side(before, self._stored, old_facts, solve)
        new = self._side(after, self._changed, new_facts, solve)
        if is_touched and old.is_in_doubt and new.solutions:
            # The new side was searched on from the old, so it may have found savings that need no change.
            solve = solving(self._plant.settings, partial(_binding_lots, new))
            unchanged = self._inputs(codes, self._stored, self._periods)
            control = Side(make_plans(unchanged, self._periods, self._assumptions, new_facts, solve)).cost
            if control.discounted < old.cost.discounted:
                new.search_saving = Cost(old.cost.plain - control.plain, old.cost.discounted - control.discounted)
        return old, new

    def _side(self, batch: list[ItemInputs], version: _Version, facts: "Facts", solve: Solve) -> Side:
        """The plans of one version, with the dates of its sales lines, however far ahead those are."""
        from planner.plant.planning.look_ahead import make_plans

        def plan_further(codes: list[str], periods: int) -> list["Plan"]:
            members = list(version.groups[codes[0]].items) if codes[0] in version.groups else codes
            return make_plans(self._inputs(members, version, periods), periods, self._assumptions, facts, solve)

        plans = make_plans(batch, self._periods, self._assumptions, facts, solve)
        side = Side(plans)
        for plan in plans:
            if rows := sales_rows(plan):
                lines = sales_lines.by_row(self._tx, rows) | self._orders.by_row
                side.sales |= planned_far_enough(plan, lines, plan_further)
        return side

    def _is_touched(self, code: str) -> bool:
        has_new_demand = code in self._forecasts or code in self._orders.by_item
        return has_new_demand or touched(code, self._stored.setup, self._changed.setup)

    def _inputs(self, codes: list[str], version: _Version, periods: int) -> list[ItemInputs]:
        items = [version.setup.items[code] for code in codes]
        groups = {code: version.groups[code] for code in codes if code in version.groups}
        batches = surveys(self._tx, items, self._period, self._assumptions, periods, groups)
        batch = [inputs for part in batches for inputs in part]
        parts = version.setup.parts
        for inputs in batch:
            inputs.is_part = inputs.item.code in parts
        return batch if version is self._stored else self._with_new_demand(batch)

    def _with_new_demand(self, batch: list[ItemInputs]) -> list[ItemInputs]:
        batch = [_with_forecasts(inputs, self._forecasts) for inputs in batch]
        for inputs in batch:
            inputs.book = self._orders.book_of(inputs.item.code, inputs.book, self._period, self._plant.calendar)
        reforecast = [inputs for inputs in batch if inputs.item.code in self._forecasts]
        attach_errors(self._tx, reforecast, self._period, self._assumptions)
        return batch


def _binding_lots(side: Side, codes: Sequence[str]) -> Earlier:
    """The side's plan that has most of the items, as one whose lots are to stay where they are."""
    solution = max(side.solutions, key=lambda each: len(each.items.keys() & codes))
    return Earlier(solution.plan, 0, binds=True)


def _with_forecasts(inputs: ItemInputs, forecasts: Mapping[str, Mapping[int, Forecast]]) -> ItemInputs:
    """An item's inputs, with the scenario's forecasts in the place of its own."""
    quantities = inputs.forecasts.by_offset()
    sds = dict(inputs.sds or {})
    for offset, forecast in forecasts.get(inputs.item.code, {}).items():
        quantities[offset] = forecast.quantity
        if forecast.sd is None:
            sds.pop(offset, None)
        else:
            sds[offset] = forecast.sd
    offsets = sorted(quantities)
    return replace(inputs, forecasts=Series(offsets, [quantities[offset] for offset in offsets]), sds=sds)


def _remembering(solve: Solve) -> Solve:
    """A solver for two sides with the same figures, since a search that ends by the clock may not end alike twice."""
    solved: dict[Hashable, GroupSolution] = {}

    def solve_once(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        stocks = tuple(problem.stock for problem in group.items.values())
        key = (
            tuple(group.items),
            periods,
            repr((group.fixed, group.firm_starts, group.set_up_for, group.first_runs)),
            stocks,
        )
        if key not in solved:
            solved[key] = solve(group, periods, earlier)
        return solved[key]

    return solve_once
