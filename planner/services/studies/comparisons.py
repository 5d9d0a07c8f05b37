"""Two plans side by side, as `planner whatif --json` gives them. A `cost` is discounted; a `plain_cost` is not."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

from typing_extensions import TypedDict

from planner.model.plans import plan_all
from planner.model.problem import Problem
from planner.model.quality import least_gap, nearness
from planner.model.sensitivity import capacity_savings
from planner.plant.decisions import CUT_SHORT
from planner.plant.orders.dates import DatedLine
from planner.plant.planning.item_plans import ItemPlan, PeriodRow, item_plans
from planner.plant.planning.line_plans import LinePlan, line_plans
from planner.services.studies.trial_orders import MovedOrder, moved_orders

if TYPE_CHECKING:  # It loads numpy, which most commands do without.
    from planner.plant.planning.plan import Plan

_COMPARED = ("demand", "quantity", "tiers", "shortfall", "unmet", "stock")


class ItemSide(TypedDict):
    """An item's plan before or after the change. Its costs leave out the lines' hours, which are its group's."""

    quantity: int | None
    cost: float | None
    plain_cost: float | None
    ending_stock: int | None
    reason: str | None
    made: int
    unmet: int


class PeriodDifference(TypedDict):
    period: str
    before: dict[str, object]
    after: dict[str, object]


class CapacitySaving(TypedDict):
    period: str
    tier: str
    saving: float


class LineRow(TypedDict):
    line: str
    period: str
    hours: float
    available: float | None
    tiers: dict[str, float]
    hour_value: float


class GroupSide(TypedDict):
    cost: float | None
    items_cost: float | None
    hours_cost: float | None
    plain_cost: float | None
    ending_stock: int
    groups: list[str]
    blocked: list[str]
    lines: list[LineRow]


class GroupComparison(TypedDict):
    """The same items on both sides, however they are grouped on each."""

    name: str
    items: list[str]
    saving: float | None
    plain_saving: float | None
    before: GroupSide
    after: GroupSide
    search_saving: float
    """The part of `saving` that the new plan's lots give without the change too."""
    caveats: list[str]


class ItemComparison(TypedDict):
    item: str
    period: str
    before: ItemSide
    after: ItemSide
    differences: list[PeriodDifference]
    capacity_is_valued: bool
    capacity_savings: list[CapacitySaving]
    group: GroupComparison | None
    orders: list[MovedOrder]


class Cost(NamedTuple):
    """A cost over the look-ahead."""

    plain: float
    discounted: float


class Side:
    """The plans of some items, before or after the change."""

    def __init__(self, plans: Sequence["Plan"]) -> None:
        self.items: dict[str, ItemPlan] = {}
        self.sales: dict[str, list[DatedLine]] = {}
        """The items' open lines, once they have been dated."""
        self.lines: dict[str, LinePlan] = {}
        self.problems: dict[str, Problem | None] = {}
        self.costs_of_hours: dict[str, Cost] = {}
        self.group_names: dict[str, str] = {}
        self.solutions = [plan.group.solution for plan in plans if plan.group and plan.group.solution]
        self.has_lots = any(plan.group and plan.has_lots for plan in plans)
        self.search_saving = Cost(0, 0)
        """After the change: what its lots would save on the plan as it is, without the change."""
        self.missing_safety_stock = 0
        """When the look-ahead ends."""
        self.charge_for_dips = 0.0
        """The part of the plain cost that is charged for missing safety stock."""
        for plan in plans:
            planned = [plan.network.place[code] for code, item in plan.items.items() if not item.reason]
            self.missing_safety_stock += round(plan.trajectory.under_floor[planned, plan.periods - 1].sum())
            charges = plan.trajectory.costs("safety_stock", discounted=False)
            self.charge_for_dips += float(charges[planned, : plan.periods].sum())
            self.items |= item_plans(plan)
            self.lines |= line_plans(plan)
            plain = plan.costs_of_hours(discounted=False).sum(axis=1).tolist()
            discounted = plan.costs_of_hours(discounted=True).sum(axis=1).tolist()
            self.costs_of_hours.update(zip(plan.network.codes, map(Cost, plain, discounted), strict=True))
            self.problems |= {code: item.problem for code, item in plan.items.items()}
            if plan.group and not plan.group.membership.is_solitary:
                self.group_names |= dict.fromkeys(plan.items, plan.group.membership.name)

    @property
    def cost(self) -> Cost:
        """Of all the items that are not blocked."""
        planned = [view for view in self.items.values() if not view.reason]
        return Cost(sum(sum(view.plain_cost) for view in planned), sum(sum(view.discounted_cost) for view in planned))

    @property
    def is_in_doubt(self) -> bool:
        """Whether another search might have found a cheaper plan."""
        has_gap = any(least_gap(each.gap, each.solver_gap) for each in self.solutions)
        return self.is_cut_short or (self.has_lots and has_gap)

    @property
    def is_cut_short(self) -> bool:
        return any(solution.plan.cut_short for solution in self.solutions)

    def of_item(self, code: str) -> ItemSide:
        view = self.items[code]
        if view.reason:
            return ItemSide(
                quantity=None, cost=None, plain_cost=None, ending_stock=None, reason=view.reason, made=0, unmet=0
            )
        hours = self.costs_of_hours[code]
        return ItemSide(
            quantity=view.quantity[0],
            cost=round(sum(view.discounted_cost) - hours.discounted, 2),
            plain_cost=round(sum(view.plain_cost) - hours.plain, 2),
            ending_stock=view.stock[-1],
            reason=None,
            made=sum(view.quantity),
            unmet=sum(view.unmet),
        )

    def of_all(self) -> GroupSide:
        """All the items together. Blocked ones are left out of the costs."""
        planned = [view for view in self.items.values() if not view.reason]
        whole = self.cost.discounted
        hours = sum(self.costs_of_hours[view.item].discounted for view in planned)

        def shown(cost: float) -> float | None:
            return round(cost, 2) if planned else None

        return GroupSide(
            cost=shown(whole),
            items_cost=shown(whole - hours),
            hours_cost=shown(hours),
            plain_cost=shown(self.cost.plain),
            ending_stock=sum(view.stock[-1] for view in planned),
            groups=sorted(set(self.group_names.values())),
            blocked=sorted(code for code, view in self.items.items() if view.reason),
            lines=self._line_rows(),
        )

    def _line_rows(self) -> list[LineRow]:
        label = next(iter(self.items.values())).label
        return [
            LineRow(
                line=name,
                period=label(offset),
                hours=period.used,
                available=period.available,
                tiers=period.tiers,
                hour_value=period.hour_value,
            )
            for name, line in self.lines.items()
            for offset, period in enumerate(line.periods)
        ]


def item_comparisons(before: Side, after: Side, *, value_capacity: bool) -> dict[str, ItemComparison]:
    """For every item of the two sides. If a group holds any of them on either side, they are also compared as one."""
    group_names = before.group_names | after.group_names
    whole = _group_comparison(before, after) if group_names else None
    comparisons = {}
    for code, old in before.items.items():
        new = after.items[code]
        problem = after.problems[code] if value_capacity and not new.is_in_group else None
        savings = _capacity_savings(problem, new) if problem else None
        group = None
        if whole:
            group = whole.copy()
            group["name"] = group_names[code]
        comparisons[code] = ItemComparison(
            item=code,
            period=new.label(0),
            before=before.of_item(code),
            after=after.of_item(code),
            differences=differences(old, new),
            capacity_is_valued=savings is not None,
            capacity_savings=savings or [],
            group=group,
            orders=orders_moved(before, after, code),
        )
    return comparisons


def orders_moved(before: Side, after: Side, code: str) -> list[MovedOrder]:
    return moved_orders(before.sales.get(code, ()), after.sales.get(code, ()), before.items[code].calendar)


def has_changed(comparison: ItemComparison) -> bool:
    return bool(comparison["differences"] or comparison["orders"]) or comparison["before"] != comparison["after"]


def _group_comparison(before: Side, after: Side) -> GroupComparison:
    old = before.of_all()
    new = after.of_all()

    def saving(old_cost: float | None, new_cost: float | None) -> float | None:
        if old_cost is None or new_cost is None or old["blocked"] != new["blocked"]:
            return None
        return round(old_cost - new_cost, 2)

    return GroupComparison(
        name="",
        items=sorted(before.items),
        saving=saving(old["cost"], new["cost"]),
        plain_saving=saving(old["plain_cost"], new["plain_cost"]),
        before=old,
        after=new,
        search_saving=round(after.search_saving.discounted, 2),
        caveats=caveats(before, after),
    )


def caveats(before: Side, after: Side) -> list[str]:
    """Sentences on what the difference between two sides' costs leaves out, and on what is not proven of it."""
    return [*_about_dips(before, after), *_about_safety_stock(before, after), *_about_searches(before, after)]


def _about_dips(before: Side, after: Side) -> list[str]:
    lowered = round(before.charge_for_dips - after.charge_for_dips, 2)
    if not lowered:
        return []
    return [
        f"The charge for dipping into safety stock is {abs(lowered):,.2f} {'lower' if lowered > 0 else 'higher'} with "
        "the change, before discounting. It is in the costs, but it is a price on risk, and no money that is paid."
    ]


def _about_safety_stock(before: Side, after: Side) -> list[str]:
    made_up = before.missing_safety_stock - after.missing_safety_stock
    if not (made_up and before.missing_safety_stock):
        return []
    when = "with" if made_up > 0 else "without"
    return [
        f"The plan {when} the change ends with {abs(made_up):,} more unit(s) of its safety stock in place. Its cost "
        "includes making them, which the other plan leaves for later."
    ]


def _about_searches(before: Side, after: Side) -> list[str]:
    if not (before.is_in_doubt or after.is_in_doubt):
        return []
    sentences = ["The difference is between the plans that were found, and that between the best ones is not proven."]
    for when, side in (("without", before), ("with", after)):
        if side.solutions:
            furthest = max(side.solutions, key=lambda each: least_gap(each.gap, each.solver_gap))
            sentences.append(f"The plan {when} the change is {nearness(furthest)}.")
    if before.is_cut_short or after.is_cut_short:
        sentences.append(f"A search {CUT_SHORT}")
    return sentences


def differences(old: ItemPlan, new: ItemPlan) -> list[PeriodDifference]:
    """The periods in which the new plan differs. There are none if the change blocks the item."""
    if new.reason:
        return []
    keys = (*_COMPARED, "lines") if old.is_in_group or new.is_in_group else _COMPARED

    def compared(row: PeriodRow | None) -> dict[str, object]:
        figures: Mapping[str, object] = row or {}
        return {key: figures.get(key) for key in keys}

    differences = []
    for old_row, new_row in zip_longest(old.periods, new.periods):
        difference = PeriodDifference(period=new_row["period"], before=compared(old_row), after=compared(new_row))
        if difference["before"] != difference["after"]:
            differences.append(difference)
    return differences


def _capacity_savings(problem: Problem, view: ItemPlan) -> list[CapacitySaving] | None:
    """What one more unit of each tier would save an item on its own; None where its marginal prices cannot tell."""
    if problem.backlog or problem.leads or problem.firm or problem.has_lots or problem.spreads:
        return None
    (optimal_plan,) = plan_all([problem])
    by_period = capacity_savings(optimal_plan)[: len(view.quantity)]
    return [
        CapacitySaving(period=view.label(offset), tier=tier, saving=round(float(saving), 6))
        for offset, by_tier in enumerate(by_period)
        for tier, saving in by_tier.items()
    ]
