"""The reasons for any decision, by the method that made it."""

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.claims import why_supply_ends
from planner.plant.deciding.verdicts import Verdict
from planner.services.explanations.named_orders import about_named_orders
from planner.services.explanations.phrases import Phrases
from planner.services.explanations.reasons import Reasons, ReasonsDocument
from planner.services.explanations.single_item import reasons_alone
from planner.services.explanations.suppliers import about_suppliers
from planner.services.explanations.thresholds import Threshold, with_threshold
from planner.services.explanations.uncertain import about_estimates, add_risk, reasons_under_risk


def reasons_for(verdict: Verdict, assumptions: Assumptions, threshold: Threshold | None) -> ReasonsDocument:
    """Explain the computed quantity, whether or not a person has overridden it."""
    decision = verdict.decision
    stands_up_to = threshold.stands_up_to if threshold else None
    if verdict.problem is None:
        return Reasons([f"Blocked. {decision.reason}"]).as_json(stands_up_to)
    is_provisional = decision.status == "provisional"
    if threshold and is_provisional:
        decision.reason = with_threshold(decision.reason, threshold)

    if verdict.problem.spreads:
        reasons = reasons_under_risk(verdict, assumptions)
    else:
        reasons = _reasons_for_certain_demand(verdict, assumptions)
        add_risk(reasons, verdict, assumptions)
    if verdict.sellers:
        reasons.sentences[1:1] = about_suppliers(Phrases(verdict, assumptions))
    reasons.sentences[1:1] = about_named_orders(verdict)
    reasons.sentences += about_estimates(verdict, assumptions)

    # The decision's own reason holds these remarks, so they are added only where it is not quoted.
    quotes_reason = decision.reason in reasons.sentences
    if threshold and not (quotes_reason and is_provisional):
        reasons.sentences.append(threshold.sentence)
    if verdict.unused_uncertainty and not quotes_reason:
        reasons.sentences.append(verdict.unused_uncertainty)
    if not quotes_reason and (ending := why_supply_ends(verdict, assumptions.calendar)):
        reasons.sentences.append(ending)
    return reasons.as_json(stands_up_to)


def _reasons_for_certain_demand(verdict: Verdict, assumptions: Assumptions) -> Reasons:
    """Groups and lots read a Plan, which loads numpy, so their modules are imported only for them."""
    assert verdict.problem
    if verdict.group:
        from planner.services.explanations.group import reasons_in_group

        return reasons_in_group(verdict, assumptions)
    if verdict.problem.has_lots:
        from planner.services.explanations.lots import reasons_for_lot

        return reasons_for_lot(verdict, assumptions)
    return reasons_alone(verdict, assumptions)
