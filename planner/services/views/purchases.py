"""What buyers are to order, and when."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from planner.files.output.spreadsheets import OutputTable
from planner.model.costs import SCALE, Curve, ProductionCost, in_period
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.rolling import ItemPlan
from planner.services.audit.restoring import restore_all
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.views.look_ahead import look_ahead
from planner.store import decisions, items, series

COLUMNS = ("item", "period", "arrives", "tier", "quantity", "cost", "committed", "reported", "reason")


def purchases(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None = None
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """By the period in which to order, and item; and the blocked items, each with its reason. Commits nothing."""
    calendar, end = plant.calendar, period + (count or plant.settings.look_ahead)
    with plant.read() as tx:
        for_sale = [item.code for item in active_items(tx, codes) if "purchase" in item.costs]
        begun = range(period, min(end, max(period, plant.period()) + 1))
        decided = {each: decisions.in_period(tx, calendar.label(each), for_sale) for each in begun if for_sale}
        # What was decided is history. The plan goes on from the last period that has been.
        latest = max((each for each, own in decided.items() if own), default=period)
        earlier = [d for each, own in decided.items() if each < latest for d in own if d.ordered]
        origins = decisions.origins_of_kept(tx, earlier)
        earlier = [origins.get(each.audit_seq, each) for each in earlier]
        reports = {label: series.reported(tx, for_sale, label) for label in {each.period for each in earlier}}
        found = [
            row
            for each, verdict, _ in restore_all(tx, earlier)
            for row in _as_decided(each, verdict, reports[each.period].get(each.item))
        ]
    standing, blocked = {each.item for each in decided.get(latest, ()) if each.ordered}, dict[str, str]()
    for plan in look_ahead(plant, latest, for_sale, end - latest) if for_sale else ():
        blocked |= in_the_way(plan)
        found += planned_purchases(plan, plan.item in standing)
    return in_order(found), blocked


def with_blocked(rows: list[dict[str, Any]], blocked: Mapping[str, str]) -> list[dict[str, Any]]:
    """For a reader that sees nothing but the rows: a list that is incomplete must open by saying so."""
    empty = dict.fromkeys(COLUMNS) | {"committed": False}
    reason = "It is blocked, so what it needs is left out. {}".format
    return [*(empty | {"item": code, "reason": reason(why)} for code, why in sorted(blocked.items())), *rows]


def in_order(rows: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(rows, key=lambda row: (row["period"], row["item"]))


def in_the_way(plan: ItemPlan) -> dict[str, str]:
    """The blocked items that may keep this one's purchases from showing. A blocked parent asks for no parts."""
    has_parts = plan.group and plan.group.posed.membership.components
    fellows = plan.group.posed.verdicts.items() if plan.group and has_parts else ()
    blocked = {code: each.decision.reason or "" for code, each in fellows if not each.problem}
    return blocked if plan.problem else blocked | {plan.item: plan.reason or ""}


def planned_purchases(plan: ItemPlan, is_decided: bool) -> Iterator[dict[str, Any]]:
    if plan.decided and plan.sources and not plan.periods:
        # It is blocked, but its order stands.
        place = plan.item, plan.decided.period, plan.decided.arrives
        yield from _rows(place, plan.sources, plan.decided.tiers, True, plan.inputs.started)
    for offset, row in enumerate(plan.periods):
        tiers = plan.decided.tiers if plan.decided and not offset else row["bought"]
        if tiers and plan.problem:
            place, curve = (plan.item, row["period"], row["arrives"]), in_period(plan.problem.production, offset)
            yield from _rows(
                place, curve, tiers, *((row["firm"], None) if offset else (is_decided, plan.inputs.started))
            )


def _as_decided(decision: Decision, verdict: Verdict, reported: int | None) -> Iterator[dict[str, Any]]:
    if verdict.outlook:
        place = decision.item, decision.period, decision.arrives
        yield from _rows(place, verdict.outlook.production[0], decision.tiers, True, reported)


def _rows(
    place: tuple[Any, ...], curve: ProductionCost, tiers: Mapping[str, int], committed: bool, reported: int | None
) -> Iterator[dict[str, Any]]:
    bought = {step.name: tiers[step.name] for step in curve.bought if step.name in tiers}
    costs = Curve.of(curve.bought).costs(sum(bought.values()))
    for tier, units in bought.items():
        cost = round(costs.get(tier, 0) / SCALE, 2)
        yield dict(zip(COLUMNS, (*place, tier, units, cost, committed, reported, None), strict=True))


def status_of(row: Mapping[str, Any]) -> str:
    status = "committed" if row["committed"] else "planned"
    return status if row["reported"] is None else f"{status}; {row['reported']:,} reported"


def purchases_table(rows: list[dict[str, Any]]) -> OutputTable:
    worded = (row | {"committed": "yes" if row["committed"] else "no"} for row in rows)
    return OutputTable("purchases", COLUMNS, [[*map(row.get, COLUMNS)] for row in worded])


def buys_anything(plant: Plant) -> bool:
    with plant.read() as tx:
        return items.has_purchases(tx)
