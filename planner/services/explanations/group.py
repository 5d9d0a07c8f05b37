"""The reasons for the decision of an item in a group: its parts, its bottleneck, and what is proven."""

from planner.model.cases import required_today
from planner.model.network.network import SLIVER
from planner.model.quality import nearness
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_lots
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.verdicts import Verdict
from planner.plant.exceptions.of_decisions import exceptions_of
from planner.plant.planning.plan import Plan, plan_as_decided
from planner.services.explanations.bottlenecks import MOST_NAMED, about_bottleneck, find_bottleneck
from planner.services.explanations.changeovers import about_changeovers
from planner.services.explanations.lots import about_lot, last_served
from planner.services.explanations.parts import add_parts
from planner.services.explanations.phrases import Phrases, about_shortfall, counted, quoted_reason
from planner.services.explanations.reasons import Bottleneck, Reasons
from planner.services.explanations.shortage_prices import about_shortage_price


def reasons_in_group(verdict: Verdict, assumptions: Assumptions) -> Reasons:
    posed = verdict.group
    assert posed
    code = verdict.decision.item
    phrases = Phrases(verdict, assumptions)
    plan = plan_as_decided(posed)
    reasons = _opening(phrases, plan)
    reasons.sentences += [] if verdict.sellers else _about_buying(phrases)
    reasons.sentences += about_changeovers(phrases, plan)

    # More hours or parts would do nothing for an item that is not worth making.
    underpricing = about_shortage_price(verdict, assumptions)
    exceptions = [] if underpricing else exceptions_of(verdict, assumptions)
    if posed.membership.components:
        add_parts(reasons, phrases, plan, exceptions)
    lines = [line for step in posed.outlook.routes[code] for line in step]
    if lines and not underpricing:
        reasons.bottleneck = find_bottleneck(plan, code, exceptions)
        if reasons.bottleneck:
            reasons.sentences += about_bottleneck(phrases, plan, reasons.bottleneck)
            reasons.sentences += _safety_stock_before_customers(phrases, posed, reasons.bottleneck)
        else:
            reasons.sentences.append(f"There are hours to spare on {', '.join(lines)}.")

    reasons.sentences += about_shortfall(verdict.decision, phrases.problem)
    reasons.sentences += underpricing
    if not verdict.is_given:
        reasons.sentences += _customers_before_safety_stock(phrases, posed)
        reasons.sentences += _claim(phrases, posed)
    return reasons


def _opening(phrases: Phrases, plan: Plan) -> Reasons:
    if phrases.verdict.inputs.item.offers_to_weigh:
        # Its parts arrive at different times, and each is named with its date.
        built_for = None
        reasons = phrases.opening(built_for)
    elif plan.model.is_network:
        built_for = last_served(phrases, plan)
        reasons = phrases.opening(built_for, "through")
    else:
        built_for = _first_back_at_floor(plan, phrases.decision.item) if phrases.ahead else None
        reasons = phrases.opening(built_for)
    lines = {line for step in plan.model.routes[phrases.decision.item] for line in step}
    is_made_in_lots = phrases.problem.has_lots or not lines.isdisjoint(plan.model.changeovers)
    is_made_in_lots = is_made_in_lots or has_lots(phrases.verdict.inputs.item)
    if is_made_in_lots and not phrases.verdict.is_given:
        reasons.sentences += about_lot(phrases, plan)
    reasons.sentences += phrases.circumstances(built_for)
    return reasons


def _first_back_at_floor(plan: Plan, code: str) -> int | None:
    """The first later start period on whose arrival the plan has nothing over the safety stock."""
    item = plan.network.place[code]
    spare = plan.trajectory.stock[item] - plan.network.floor[item]
    arrivals = plan.network.arrival[item]
    return next((offset for offset in range(1, plan.periods) if spare[arrivals[offset]] <= SLIVER), None)


def _about_buying(phrases: Phrases) -> list[str]:
    tiers = phrases.decision.tiers
    purchase_tiers = {step.name for step in phrases.problem.production[0].bought}
    purchases = [f"{units:,} from {tier}" for tier, units in tiers.items() if tier in purchase_tiers]
    if not purchases:
        return []
    lead_in = "Buy" if len(purchases) == len(tiers) else "Of those, buy"
    return [f"{lead_in} {' and '.join(purchases)}."]


def _customers_before_safety_stock(phrases: Phrases, posed: PosedGroup) -> list[str]:
    assert posed.solution
    problem = phrases.problem
    if posed.solution.plan.is_second_stage and phrases.decision.shortfall and problem.floor(problem.lead_time):
        return ["Customers come first: safety stock gets only the hours and parts that they leave, now and later."]
    return []


def _safety_stock_before_customers(phrases: Phrases, posed: PosedGroup, bottleneck: Bottleneck) -> list[str]:
    """Under the first two editions of the rules, other items' safety stock could take a customer's hours."""
    assert posed.model
    decision = phrases.decision
    customers_go_short = decision.shortfall > phrases.problem.floor(phrases.problem.lead_time)
    if posed.model.customers_first or not customers_go_short or bottleneck["period"] != decision.period:
        return []
    others = sorted(bottleneck["items"].keys() - {decision.item})
    for_safety = {code: _made_for_safety_stock(posed.verdicts[code]) for code in others}
    largest_first = sorted(others, key=lambda code: -for_safety[code])
    named = [f"{for_safety[code]:,} of {code}" for code in largest_first if for_safety[code] > 0]
    if not named:
        return []
    return [
        f"{', '.join(named[:MOST_NAMED])} are for safety stock, which counts at its item's shortage price, as a sale "
        "does. Lower it to serve these customers first."
    ]


def _made_for_safety_stock(verdict: Verdict) -> int:
    problem = verdict.problem
    if not problem:
        return 0
    need = required_today(problem)
    for_customers = max(0, need - problem.floor(problem.lead_time))
    return min(verdict.decision.quantity or 0, need) - for_customers


def _claim(phrases: Phrases, posed: PosedGroup) -> list[str]:
    """What is proven of the group's plan."""
    assert posed.solution
    decision = phrases.decision
    if decision.status == "provisional":
        return ["This is provisional.", *quoted_reason(decision)]
    sentences = []
    # The reason for a plan that was made by rule already says how near it is.
    if not posed.solution.plan.trouble:
        periods = counted(decision.needed, phrases.calendar.noun)
        whose = "The group's" if decision.group else "Its"
        sentences.append(f"{whose} plan for {periods} is {nearness(decision)}.")
    sentences += quoted_reason(decision)

    demand = "demand under the ceilings" if decision.ceilings else "demand"
    if decision.horizon == "infinite":
        return [*sentences, f"On the forecasts given, no later {demand} calls for another start."]
    scope = "It plans for" if decision.quality == "unproven" else "That holds for"
    sentences.append(f"{scope} {demand} through {decision.through}; later demand is not accounted for.")
    if decision.closed_form and not decision.reason:
        last = phrases.calendar.label(posed.period + decision.closed_form - 1)
        sentences.append(f"Forecasts through {last}, with a group_window that long, would account for all.")
    return sentences
