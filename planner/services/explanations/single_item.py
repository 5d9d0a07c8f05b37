"""The reasons for the decision of an item on its own: its last unit, and the next."""

from planner.model import margins
from planner.model.costs import SHORTAGE, Step, in_period
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.verdicts import Verdict
from planner.services.explanations.phrases import Phrases, about_shortfall, claim_alone
from planner.services.explanations.reasons import Margin, Reasons
from planner.services.explanations.shortage_prices import about_shortage_price

# One more unit is followed for this many periods past the last forecast.
_PAST_THE_FORECASTS = 7


def reasons_alone(verdict: Verdict, assumptions: Assumptions) -> Reasons:
    phrases = Phrases(verdict, assumptions)
    if phrases.problem.backlog:
        reasons = _with_backlog(phrases)
    else:
        reasons = _by_margins(phrases)
        reasons.sentences += about_shortage_price(verdict, assumptions)
    reasons.sentences += claim_alone(verdict.decision, assumptions.calendar)
    return reasons


def _with_backlog(phrases: Phrases) -> Reasons:
    problem = phrases.problem.plain()
    reasons = phrases.opening(None)
    reasons.sentences += phrases.circumstances()
    reasons.sentences += about_shortfall(phrases.decision, problem)
    if phrases.quantity == problem.production[0].capacity:
        reasons.sentences.append(_at_capacity(phrases))
    elif phrases.decision.shortfall:
        reasons.sentences.append("Waiting for cheaper capacity costs less than making the rest now.")
    return reasons


def _by_margins(phrases: Phrases) -> Reasons:
    """The quantity is right because its last unit pays and the next would not."""
    problem = phrases.problem.plain()
    last = margins.last_unit(problem, phrases.quantity) if phrases.ahead else None
    built_for = last.offset if last else None
    reasons = phrases.opening(built_for)
    reasons.sentences += phrases.circumstances(built_for)
    if last:
        start = _start_that_serves(phrases.problem, last.offset)
        reasons.sentences += _why_ahead(phrases, start)
        reasons.sentences.append(_about_last_unit(problem, last))
        reasons.last_unit = _as_json(phrases, last, start)
    _add_next_unit(reasons, phrases, problem)
    reasons.sentences += about_shortfall(phrases.decision, problem)
    return reasons


def _start_that_serves(problem: Problem, offset: int) -> int:
    """Where lead times vary, margins are counted by arrival, and the start that serves one may be an earlier one."""
    arrival = offset + problem.lead_time
    starts = (start for start in range(offset + 1) if start + problem.lead(start) == arrival)
    return next(starts, offset)


def _why_ahead(phrases: Phrases, built_for: int) -> list[str]:
    """What makes the periods up to the one that is built for dearer: a closure in its costs, a peak, or a price."""
    problem = phrases.problem
    usual = problem.production[0].steps[0]
    # The calendar's closures are named among the circumstances.
    cut = phrases.cut_by_calendar(built_for)
    closed = []
    usual_tiers: dict[int, Step] = {}
    for offset in range(1, built_for + 1):
        if offset in cut:
            continue
        if tier := next((step for step in in_period(problem.production, offset).own if step.name == usual.name), None):
            usual_tiers[offset] = tier
        else:
            closed.append(offset)

    sentences = []
    if closed and usual in problem.production[0].own:
        sentences.append(f"Its {usual.name} production is closed for {phrases.span(closed)}.")
    demand = {offset: problem.least(offset + problem.lead(offset)) for offset in usual_tiers}
    tight = [offset for offset, tier in usual_tiers.items() if tier.width is not None and demand[offset] > tier.width]
    if tight:
        peak = max(tight, key=lambda offset: demand[offset])
        sentences.append(
            f"Demand peaks at {demand[peak]:,} for {phrases.when(peak + problem.lead(peak))}, above the "
            f"{usual_tiers[peak].width:,} that {usual.name} can make."
        )
    dearer = [offset for offset, tier in usual_tiers.items() if tier.price > usual.price]
    if dearer:
        sentences.append(f"Its {usual.name} price is higher for {phrases.span(dearer)}.")
    return sentences


def _about_last_unit(problem: Problem, last: margins.Margin) -> str:
    if last.tier == SHORTAGE and in_period(problem.production, last.offset).last_resort:
        return f"Carrying the last one costs {float(last.carried):,.2f}, and there is no other source then."
    carried, price = _amounts(last)
    alternative = "for falling short" if last.tier == SHORTAGE else f"from {last.tier}"
    return f"Carrying the last one costs {carried} against {price} {alternative}."


def _add_next_unit(reasons: Reasons, phrases: Phrases, problem: Problem) -> None:
    if phrases.quantity == problem.production[0].capacity:
        reasons.sentences.append(_at_capacity(phrases))
        return
    reach = min(phrases.decision.window or 1, len(problem.demand) + _PAST_THE_FORECASTS)
    following = margins.next_unit(problem, phrases.quantity, reach)
    if following is None:
        reasons.sentences.append("No forecast demand would use one more.")
    elif isinstance(following, int):
        reasons.sentences.append(f"One more would not fit into storage in {phrases.when(following)}.")
    else:
        start = _start_that_serves(phrases.problem, following.offset)
        carried, price = _amounts(following)
        alternative = "falling short costs" if following.tier == SHORTAGE else f"{following.tier} has room at"
        reasons.sentences.append(
            f"One more would cost {carried} by {phrases.when(start)}, where {alternative} {price}."
        )
        reasons.next_unit = _as_json(phrases, following, start)


def _at_capacity(phrases: Phrases) -> str:
    if phrases.problem.production[0].capacity:
        return "Capacity allows no more."
    return "No supplier takes an order." if phrases.verdict.inputs.item.is_only_supplied else "Production is closed."


def _as_json(phrases: Phrases, margin: margins.Margin, start: int) -> Margin:
    return Margin(
        period=phrases.calendar.label(phrases.verdict.inputs.period + start),
        cost=float(margin.carried),
        tier=margin.tier,
        price=float(margin.price),
    )


def _amounts(margin: margins.Margin) -> tuple[str, str]:
    """The unit's cost and the alternative's price, with as many decimals as it takes to tell them apart."""
    for places in range(2, 9):
        carried = f"{float(margin.carried):,.{places}f}"
        price = f"{float(margin.price):,.{places}f}"
        if carried != price or margin.carried == margin.price:
            break
    return carried, price
