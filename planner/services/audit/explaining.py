"""Why a committed decision is what it is, in a planner's words and as data."""

from dataclasses import replace
from typing import Any, NamedTuple

from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.decisions import RETRACTED, Decision, kept_order_text
from planner.plant.errors import NotFoundError
from planner.plant.inputs import ItemInputs
from planner.services.audit.checks.proofs import PROVABLE, ProofChecker
from planner.services.audit.restoring import Revision, restore
from planner.services.audit.revision_changes import changes_between
from planner.services.explanations.any_method import reasons_for
from planner.services.explanations.fence import with_fence
from planner.services.explanations.history import about_stored_history
from planner.services.explanations.orders import about_orders
from planner.services.explanations.thresholds import thresholds_of
from planner.services.runtime.open_plant import Plant, named_items
from planner.store import audit, decisions
from planner.store.audit import Record
from planner.store.transaction import Transaction


class Evidence(NamedTuple):
    """What an auditor is shown of one decision."""

    decision: Decision
    inputs: ItemInputs
    assumptions: Assumptions
    record: Record
    problem: Problem | None
    objections: list[str] | None
    """The independent checker's. None if the decision claims no proof, or is too large to check."""


def explain(
    plant: Plant, code: str, period: int, revision: int | None = None, against: int | None = None
) -> dict[str, Any]:
    """Explain a committed decision from its stored inputs, with what changed since an earlier revision.

    By default it is the standing revision, compared with the one before.
    """
    with plant.read() as tx:
        restored = restore(tx, _find_revision(plant, tx, code, period, revision))
        decision = restored.decision
        threshold = thresholds_of(tx, [restored.verdict], plant.calendar).get(code)
        about_named_orders = about_orders(tx, restored.verdict, plant.calendar)
        about_history = about_stored_history(tx, restored.verdict.inputs) if decision.estimated else []
        against = against or decision.revision - 1
        changes = []
        if against:
            earlier = restore(tx, _find_revision(plant, tx, code, period, against))
            changes = changes_between(tx, earlier, restored)
    verdict = restored.verdict
    if verdict.unfenced:
        verdict = replace(verdict, decision=verdict.unfenced, fenced={}, fixes={})
    reasons = reasons_for(verdict, restored.assumptions, threshold)
    text = with_fence(decision, _text_as_committed(restored, reasons["text"]), restored.verdict)
    reasons["text"] = " ".join([text, *about_history, *about_named_orders])
    return {
        "item": code,
        "period": decision.period,
        "revision": decision.revision,
        "status": decision.status,
        "quality": decision.quality,
        "quantity": decision.quantity,
        **reasons,
        "compared_with": against or None,
        "changes": changes,
        "decision": decision.as_json(plant.calendar),
    }


def evidence(plant: Plant, code: str, period: int, revision: int | None) -> Evidence:
    """Gather a decision's stored inputs, its place in the chain, and the checker's objections."""
    with plant.read() as tx:
        decision, verdict, assumptions = restore(tx, _find_revision(plant, tx, code, period, revision))
        record = audit.records(tx, [decision.audit_seq])[decision.audit_seq]
    objections = None
    if decision.status in PROVABLE:
        objections = ProofChecker().objections(decision, verdict, assumptions)
    return Evidence(decision, verdict.inputs, assumptions, record, verdict.problem, objections)


def _find_revision(plant: Plant, tx: Transaction, code: str, period: int, revision: int | None) -> Decision:
    """Read the numbered revision, or else the standing one. Raises NotFoundError."""
    named_items(tx, [code])  # Refuses an unknown item.
    label = plant.calendar.label(period)
    revisions = decisions.in_period(tx, label, [code], all_revisions=True)
    if not revisions:
        raise NotFoundError(f"{code!r} has no decision for {label}. Run `planner plan`, or name another period.")
    if revision is None:
        return revisions[-1]
    if not 1 <= revision <= len(revisions):
        raise NotFoundError(f"{code!r} has revisions 1 to {len(revisions)} for {label}. Choose one of those.")
    return revisions[revision - 1]


def _text_as_committed(revision: Revision, computed_text: str) -> str:
    """Adapt the text about the computed quantity to an override, a retraction or a kept order."""
    decision = revision.decision
    if decision.status != "overridden":
        return f"{computed_text} {kept_order_text(decision.kept)}" if decision.kept else computed_text
    if decision.fingerprint == RETRACTED:
        return f"{decision.decided_by} retracted this decision. It is decided when its period comes."
    override = f"{decision.decided_by} set this to {decision.quantity:,}, saying: {decision.reason}".removesuffix(".")
    if revision.verdict.inputs.unplanned:
        return f"{override}. It is a firm order, and earlier periods plan around it."
    if decision.group:
        resources = "hours and parts" if decision.components else "hours"
        return f"{override}. It takes its {resources} before the rest of its group. {computed_text}"
    if revision.verdict.group:
        return f"{override}. Its later orders are planned around it. {computed_text}"
    unmet = f" That leaves {decision.unmet:,} of demand unserved." if decision.unmet else ""
    return f"{override}.{unmet} Without the override: {computed_text}"
