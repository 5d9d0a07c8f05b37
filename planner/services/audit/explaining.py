"""Why a decision is what it is, in a planner's words and as data."""

from collections.abc import Iterator, Sequence
from typing import Any

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import RETRACTED, Decision, kept_order_text
from planner.plant.errors import NotFoundError
from planner.services.audit.groups import derive_group, fellows_of
from planner.services.audit.own_reading import objections_to_reading
from planner.services.audit.proving import PROVABLE, objections_to, objections_to_plan
from planner.services.audit.revisions import Revision, changes_between
from planner.services.explanations.group import reasons_in_group
from planner.services.explanations.levels import Level, levels_of, with_level
from planner.services.explanations.lots import reasons_for_lot
from planner.services.explanations.single_item import reasons_alone
from planner.services.explanations.uncertain import about_estimates, about_risk, reasons_under_risk
from planner.services.runtime.open_plant import Plant, named_items
from planner.services.snapshot.records import UNREADABLE, Entry, References, why_unreadable
from planner.store import audit, decisions
from planner.store.transaction import Transaction

_REASONS = (
    "text",
    "for_today",
    "ahead",
    "last_unit",
    "next_unit",
    "bottleneck",
    "serves",
    "lacking",
    "buffer",
    "sd",
    "risk",
)


def explain(
    plant: Plant, code: str, period: int, revision: int | None = None, against: int | None = None
) -> dict[str, Any]:
    """A committed decision, from its stored inputs, with what changed since the revision before or `against`."""
    with plant.read() as tx:
        decision = _revision(plant, tx, code, period, revision)
        restored = _restored(tx, decision)
        level = levels_of(tx, [restored.verdict], plant.calendar).get(code)
        changes: list[dict[str, Any]] = []
        if against := against or decision.revision - 1:
            changes = changes_between(tx, _restored(tx, _revision(plant, tx, code, period, against)), restored)
    shown = {"item": code, "period": decision.period, "revision": decision.revision, "status": decision.status}
    reasons = _reasons(restored.verdict, restored.assumptions, level)
    if decision.status == "overridden":
        opening = f"{decision.decided_by} set this to {decision.quantity:,}, saying: {decision.reason}".removesuffix(
            "."
        )
        if decision.fingerprint == RETRACTED:
            reasons["text"] = f"{decision.decided_by} retracted this decision. It is decided when its period comes."
        elif restored.verdict.inputs.unplanned:
            reasons["text"] = f"{opening}. It is a firm order, and earlier periods plan around it."
        elif decision.group:
            taken = "hours and parts" if decision.components else "hours"
            reasons["text"] = f"{opening}. It takes its {taken} before the rest of its group. {reasons['text']}"
        else:
            unmet = f" That leaves {decision.unmet or 0:,} of demand unserved." * bool(decision.unmet)
            reasons["text"] = f"{opening}.{unmet} Without the override: {reasons['text']}"
    elif decision.kept:
        reasons["text"] += f" {kept_order_text(decision.kept)}"
    compared = {"compared_with": against or None, "changes": changes, "decision": decision.as_json(plant.calendar)}
    return shown | {"quantity": decision.quantity} | reasons | compared


def evidence(plant: Plant, code: str, period: int, revision: int | None) -> dict[str, Any]:
    """A decision's stored inputs, its place in the chain, and the checker's objections if it can be proven."""
    with plant.read() as tx:
        decision, verdict, assumptions = _restored(tx, _revision(plant, tx, code, period, revision))
        record = audit.records(tx, [decision.audit_seq])[decision.audit_seq]
    objections = None
    if decision.status in PROVABLE:
        posed = verdict.group
        objections = objections_to_plan(posed) if posed else objections_to(decision, verdict, assumptions)
        objections = objections_to_reading(verdict, assumptions) or objections
    found = {"inputs": verdict.inputs, "assumptions": assumptions, "record": record, "objections": objections}
    return found | {"has_lots": bool(verdict.problem and verdict.problem.has_lots), "problem": verdict.problem}


def _reasons(verdict: Verdict, assumptions: Assumptions, level: Level | None) -> dict[str, Any]:
    problem, decision = verdict.problem, verdict.decision
    found: dict[str, Any] = dict.fromkeys(_REASONS) | {"stands_up_to": level and level.stands_up_to}
    if problem is None:
        return found | {"text": f"Blocked. {decision.reason}"}
    more: list[str] = []
    if level and decision.status == "provisional":
        decision.reason = with_level(decision.reason, level)
    if problem.spreads:
        found |= reasons_under_risk(verdict, assumptions)
    else:
        reasons = reasons_in_group if verdict.group else reasons_for_lot if problem.has_lots else reasons_alone
        more, figures = about_risk(verdict, assumptions)
        found |= reasons(verdict, assumptions) | figures
    more += about_estimates(verdict, assumptions)
    more += [
        each for each in (level and level.sentence, verdict.unused_uncertainty) if each and each not in found["text"]
    ]
    return found | {"text": " ".join([found["text"], *more])}


def _revision(plant: Plant, tx: Transaction, code: str, period: int, revision: int | None) -> Decision:
    named_items(tx, [code])
    label = plant.calendar.label(period)
    if not (found := decisions.in_period(tx, label, [code], all_revisions=True)):
        raise NotFoundError(f"{code!r} has no decision for {label}. Run `planner plan`, or name another period.")
    if revision is not None and not 1 <= revision <= len(found):
        raise NotFoundError(f"{code!r} has revisions 1 to {len(found)} for {label}. Choose one of those.")
    return found[(revision or 0) - 1]


def _restored(tx: Transaction, decision: Decision) -> Revision:
    return next(_revisions(tx, [decision]))


def restored_all(tx: Transaction, committed: Sequence[Decision]) -> Iterator[tuple[Decision, Verdict]]:
    return (each[:2] for each in _revisions(tx, committed))


def _revisions(tx: Transaction, committed: Sequence[Decision]) -> Iterator[Revision]:
    """Each group is derived once."""
    groups: dict[int, tuple[list[tuple[Entry, Verdict]], Assumptions]] = {}
    try:
        for decision in committed:
            entry = Entry.of(audit.records(tx, [decision.audit_seq])[decision.audit_seq])
            if not entry.first:
                inputs, assumptions = References.read(tx, [entry]).restore(entry)
                yield Revision(decision, decide([inputs], assumptions)[0], assumptions)
                continue
            if entry.first not in groups:
                fellows = fellows_of(tx, entry)
                groups[entry.first] = derive_group(fellows, References.read(tx, fellows))
            derived, assumptions = groups[entry.first]
            yield Revision(decision, derived[entry.seq - entry.first][1], assumptions)
    except UNREADABLE:
        raise why_unreadable(tx, decision.audit_seq) from None
