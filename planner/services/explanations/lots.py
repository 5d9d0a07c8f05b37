"""The reasons for a lot: what it covers, and the rule or cost that makes it so."""

from itertools import islice

import numpy as np

from planner.model.cases import required_today
from planner.model.costs import SCALE, in_period
from planner.model.network.network import SLIVER
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.starts_ahead import starts_ahead
from planner.plant.deciding.verdicts import Verdict
from planner.plant.planning.plan import Plan, PlannedItem, plan_alone
from planner.services.explanations.phrases import Phrases, about_shortfall, claim_alone
from planner.services.explanations.reasons import Reasons
from planner.services.explanations.shortage_prices import about_shortage_price

_FARTHEST = 120


def reasons_for_lot(verdict: Verdict, assumptions: Assumptions) -> Reasons:
    phrases = Phrases(verdict, assumptions)
    plan = _plan_until_next_lot(phrases)
    built_for = last_served(phrases, plan)
    reasons = phrases.opening(built_for, "through")
    reasons.sentences += about_lot(phrases, plan)
    reasons.sentences += phrases.circumstances(built_for)
    reasons.sentences += about_shortfall(verdict.decision, phrases.problem)
    reasons.sentences += about_shortage_price(verdict, assumptions)
    reasons.sentences += claim_alone(verdict.decision, assumptions.calendar)
    return reasons


def _plan_until_next_lot(phrases: Phrases) -> Plan:
    """Later lots do not come into the explanation, and each may take a solve."""
    quantities: list[int] = []
    for _, quantity in islice(starts_ahead(phrases.verdict, phrases.quantity), _FARTHEST):
        quantities.append(quantity)
        if quantity and len(quantities) > 1:
            break
    item = PlannedItem(phrases.verdict, phrases.problem, quantities=quantities)
    return plan_alone([item], min(_FARTHEST, len(phrases.problem.demand)), phrases.assumptions)


def last_served(phrases: Phrases, plan: Plan) -> int | None:
    """The last later start period whose need takes some of what is made ahead today. Older stock is used first."""
    trajectory = plan.trajectory
    item = plan.network.place[phrases.decision.item]
    arrival = plan.network.arrival[item, 0]
    end = plan.network.ends[item]
    # How far stock would be over its floor from the arrival on, with no later starts.
    drawn = (trajectory.arriving - trajectory.net_flow)[item, arrival + 1 : end].cumsum()
    spare = trajectory.stock[item, arrival] - np.append(0, drawn) - plan.network.floor[item, arrival:end]
    left_of_today = np.minimum.accumulate(spare).clip(0, phrases.ahead)
    takes_some = np.flatnonzero(np.diff(left_of_today) < -SLIVER)
    return int(takes_some[-1]) + 1 if len(takes_some) else None


def about_lot(phrases: Phrases, plan: Plan) -> list[str]:
    """The setup, the minimum and the pack that shape today's lot, and when the next one is planned."""
    sentences = _about_size(phrases) if phrases.quantity else _about_storage(phrases)
    later = plan.items[phrases.decision.item].quantities[1:]
    for offset, units in enumerate(later, 1):
        if units:
            return [*sentences, f"The next lot, of {units:,}, is planned for {phrases.when(offset)}."]
    return sentences


def _about_size(phrases: Phrases) -> list[str]:
    problem = phrases.problem
    today = problem.production[0]
    sentences = []
    if today.setup and not phrases.verdict.inputs.item.is_only_supplied:
        is_made = phrases.decision.tiers.keys() - {step.name for step in today.bought}
        price = f"{today.setup / SCALE:,.2f}"
        sentences.append(f"The setup costs {price}." if is_made else f"Buying it saves a setup of {price}.")
    if problem.min_lot > problem.multiple and phrases.quantity == problem.lot_for(1):
        sentences.append(f"That is the least that its minimum lot of {problem.min_lot:,} allows.")
    if problem.multiple > 1:
        packs = phrases.quantity // problem.multiple
        sentences.append(f"That is {packs:,} {'pack' if packs == 1 else 'packs'} of {problem.multiple:,}.")
    return sentences


def _about_storage(phrases: Phrases) -> list[str]:
    """For an item that needs a lot and gets none: whether even an empty store could not take what it leaves over."""
    problem = phrases.problem
    least_lot = problem.lot_for(1)
    room = in_period(problem.holding, problem.lead_time).limit
    if room is None or not required_today(problem) or least_lot - problem.least(problem.lead_time) <= room:
        return []
    return [f"Its least lot, of {least_lot:,}, would leave more than the {room:,} that it can store."]
