"""Checking that each decision is the one that its stored inputs give."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from operator import attrgetter

from planner.model.quality import Quality, grade
from planner.model.uncertain.answer import UncertainSolution
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide
from planner.plant.deciding.fencing.alone import around_override
from planner.plant.deciding.group_records import sequences_from
from planner.plant.deciding.sequencing import decided_sequences
from planner.plant.deciding.stock import project
from planner.plant.deciding.verdicts import Verdict, keeping_order, overridden
from planner.plant.decisions import Decision
from planner.plant.input_records import inputs_from_record
from planner.plant.inputs import ItemInputs, StockPoint
from planner.services.audit.checks.proofs import objections_to_item
from planner.services.audit.mismatches import Mismatches
from planner.services.audit.restoring import Derived, derive_group
from planner.services.snapshot.records import UNREADABLE, Entry, ReferenceChangedError, References
from planner.services.solving.alone import solve_on_every_core

# `reason` is left out: its wording may improve in a later release, so it is only checked against its record.
# So is `solver_gap`, which no checker can confirm.
_DERIVED_FIELDS = """status quantity quantity_max shortfall tiers opening_stock stock_source counted_in window needed
    closed_form through arrives missing ceilings unmet_before_arrival unmet backlog group lines horizon
    components estimated kept cut_short suggested planned deliveries""".split()  # noqa: SIM905
_derived_values = attrgetter(*_DERIVED_FIELDS)
# The fields that may differ when a near tie falls the other way.
_NEAR_TIE_FIELDS = ("quantity", "quantity_max", "needed", "estimated", "shortfall", "unmet", "backlog")
# A gap is rounded up to millionths, from sums whose last digits may differ between machines.
_GAP_TOLERANCE = 1.5e-6
# What a stock point in a record is compared by.
_stock_figures = attrgetter("period", "most", "least", "gap", "opened")


def derive(
    entries: list[Entry], references: References, mismatches: Mismatches, workers: int | None = None
) -> list[Derived]:
    """Decide each entry again from its stored inputs. One whose inputs cannot be used is reported and left out."""
    single_items: dict[Assumptions, list[tuple[Entry, ItemInputs]]] = defaultdict(list)
    groups: dict[int, list[Entry]] = defaultdict(list)
    for entry in entries:
        try:
            if entry.group_seq:
                groups[entry.group_seq].append(entry)
            else:
                inputs, assumptions = references.restore(entry)
                single_items[assumptions].append((entry, inputs))
                _check_stock_point(entry, inputs, references, mismatches)
        except UNREADABLE as error:
            _report_unreadable(entry, error, mismatches)

    derived = []
    for assumptions, batch in single_items.items():
        derived += _derive_single_items(batch, assumptions, mismatches, workers)
    for members in groups.values():
        derived += _derive_members(members, references, mismatches)
    return derived


def compare_with_stored(derived: Derived, mismatches: Mismatches) -> None:
    """Report where a stored decision differs from the derived one. Raises one of UNREADABLE."""
    entry = derived.entry
    stored = entry.decision
    expected = _expected_decision(derived)
    if not _gaps_agree(stored.gap, expected.gap):
        mismatches.add_for(entry, "derivation", f"its gap is {stored.gap}, but its inputs give {expected.gap}")
    if _derived_values(stored) != _derived_values(expected):
        name = next(name for name in _DERIVED_FIELDS if getattr(stored, name) != getattr(expected, name))
        message = f"its {name} is {getattr(stored, name)}, but its inputs give {getattr(expected, name)}"
        mismatches.add_for(entry, "derivation", message)
    elif stored.quality != (quality := _quality_of(stored, derived.assumptions)):
        mismatches.add_for(entry, "derivation", f"its quality is {stored.quality}, but its gaps make it {quality}")


def _quality_of(stored: Decision, assumptions: Assumptions) -> Quality:
    """It goes by the stored gaps, since a derived one may fall just on the other side of a limit."""
    return grade(stored.status, stored.gap, stored.solver_gap, assumptions.accepted_gap)


def _derive_single_items(
    batch: list[tuple[Entry, ItemInputs]], assumptions: Assumptions, mismatches: Mismatches, workers: int | None = None
) -> list[Derived]:
    """Decide items that are in no group, all at once. If that fails, each is tried by itself."""
    solve_alone = partial(solve_on_every_core, workers=workers)
    try:
        verdicts = decide([inputs for _, inputs in batch], assumptions, solve_alone=solve_alone)
        return [Derived(entry, verdict, assumptions) for (entry, _), verdict in zip(batch, verdicts, strict=True)]
    except UNREADABLE:
        if len(batch) > 1:
            return [derived for one in batch for derived in _derive_single_items([one], assumptions, mismatches)]
        ((entry, _),) = batch
        mismatches.add_for(entry, "inputs", "its stored inputs cannot be used")
        return []


def _derive_members(members: list[Entry], references: References, mismatches: Mismatches) -> list[Derived]:
    """Derive one group's decisions, leaving out the stand-ins for members that have no record."""
    try:
        derived = derive_group(members, references)
        for entry, verdict, _ in derived:
            _check_stock_point(entry, verdict.inputs, references, mismatches)
        _check_sequences(derived[0], mismatches)
    except UNREADABLE as error:
        _report_unreadable(members[0], error, mismatches)
        return []
    return derived[: len(members)]


def _check_sequences(first_member: Derived, mismatches: Mismatches) -> None:
    """The runs that a group's record gives, with their changeovers, must be those of its plan."""
    entry, verdict, _ = first_member
    assert verdict.group
    stored = sequences_from(entry.inputs["group"])
    derived = decided_sequences(verdict.group)
    for line in sorted(stored.keys() | derived.keys()):
        if stored.get(line) != derived.get(line):
            mismatches.add_for(entry, "derivation", f"its sequence on {line!r} is not the one that its plan gives")


def _report_unreadable(entry: Entry, error: Exception, mismatches: Mismatches) -> None:
    message = str(error) if isinstance(error, ReferenceChangedError) else "its stored inputs cannot be read"
    mismatches.add_for(entry, "inputs", message)


def _check_stock_point(entry: Entry, inputs: ItemInputs, references: References, mismatches: Mismatches) -> None:
    """A projection of stock may start from a point that an earlier record projected. That record must give it."""
    point = inputs.start
    if point and point.record and not _follows_from_earlier_record(point, entry, inputs, references):
        mismatches.add_for(entry, "inputs", f"its stock does not follow from audit record {point.record}")


def _follows_from_earlier_record(point: StockPoint, entry: Entry, inputs: ItemInputs, references: References) -> bool:
    record = references.earlier.get(point.record or 0)
    if not record or record.kind != "decision" or record.seq >= entry.seq:
        return False
    earlier = Entry.of(record)
    calendar = references.assumptions_of(entry).calendar
    earlier_period = calendar.index(earlier.decision.period)
    earlier_inputs = inputs_from_record(earlier.inputs, earlier.decision.item, earlier_period, "", calendar)
    has_same_count = earlier_inputs.item.code == inputs.item.code and earlier_inputs.count == inputs.count
    if not has_same_count or point.period > earlier_period:
        return False
    projected = project(earlier_inputs, point.period)[-1]
    return _stock_figures(projected) == _stock_figures(point)


def _expected_decision(derived: Derived) -> Decision:
    """Return the derived decision, allowing for an override, a kept order or a near tie in the stored one."""
    entry, verdict, assumptions = derived
    stored = entry.decision
    computed = verdict.decision
    if stored.status == "overridden":
        fixed = verdict.inputs.fixed
        quantity = fixed.quantity if fixed else stored.quantity or 0
        expected = overridden(verdict, quantity, stored.reason or "")
        around_override(verdict, expected, assumptions.calendar)
        return expected
    if stored.kept is not None and computed.quantity is None:
        return keeping_order(verdict, stored)
    if isinstance(verdict.solution, UncertainSolution) and _fences_agree(stored, computed, verdict.solution.step):
        computed = replace(computed, suggested=stored.suggested, planned=stored.planned)
    if _is_near_tie(stored, verdict, assumptions):
        expected = replace(computed, **{name: getattr(stored, name) for name in _NEAR_TIE_FIELDS})
        expected.tiers = verdict.problem.production[0].split(stored.quantity or 0) if verdict.problem else {}
        return expected
    return computed


def _is_near_tie(stored: Decision, verdict: Verdict, assumptions: Assumptions) -> bool:
    """Uncertain demand is worked out in floating point, so another machine may fall on the other side of a near tie."""
    solution = verdict.solution
    if not isinstance(solution, UncertainSolution) or stored.quantity is None or verdict.fenced:
        return False
    is_near = abs(stored.quantity - solution.quantity) <= solution.step
    differs = stored.quantity != solution.quantity or stored.needed != verdict.decision.needed
    return is_near and differs and objections_to_item(stored, verdict, assumptions) == []


def _fences_agree(stored: Decision, computed: Decision, step: int) -> bool:
    """Whether what a decision suggests and fixes differs by no more than near ties can make it."""
    if stored.planned.keys() != computed.planned.keys() or (stored.suggested is None) != (computed.suggested is None):
        return False
    pairs = [(stored.planned[period]["quantity"], start["quantity"]) for period, start in computed.planned.items()]
    pairs.append((stored.suggested or 0, computed.suggested or 0))
    return all(abs(recorded - derived) <= step for recorded, derived in pairs)


def _gaps_agree(stored: float | None, derived: float | None) -> bool:
    if stored is None or derived is None:
        return stored is derived
    return abs(stored - derived) <= _GAP_TOLERANCE
