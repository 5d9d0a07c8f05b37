"""The policy that says whether a newly computed decision replaces the one that stands."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import NamedTuple

from planner.model.network.group import Start
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict, keeping_order, overridden
from planner.plant.decisions import CANCELLATIONS, FIRM, RETIRED, RETRACTED, Decision
from planner.plant.errors import InputError
from planner.plant.fences import NO_FENCE, Fence
from planner.plant.inputs import ItemInputs
from planner.plant.periods import Calendar, timestamp
from planner.services.cycle.kept_orders import reason_to_hold_alone
from planner.services.runtime.open_plant import Plant
from planner.store import decisions, notices
from planner.store.transaction import Transaction


class Override(NamedTuple):
    """A person's override; or, with no quantity, the release of one."""

    item: str
    author: str
    quantity: int | None = None
    reason: str = ""
    firm: bool = False
    """Whether it is for a later period, which has not been planned."""
    restores: Decision | None = None
    """For a release: the decision that the override replaced. Its order counts again if the item is blocked."""

    def changes(self, standing: Decision | None, period: str) -> bool:
        """Say whether it would change the standing decision. Raises InputError for a release with no decision."""
        if self.quantity is None:
            if standing is None:
                raise InputError(f"{self.item!r} has no decision for {period}, so nothing to release.")
            return standing.status == "overridden"
        if standing is None or standing.status != "overridden":
            return True
        if standing.fingerprint == FIRM and not self.firm:
            return True  # Its period is now being planned, so the firm order is committed again, on real figures.
        return (standing.quantity, standing.reason, standing.decided_by) != (self.quantity, self.reason, self.author)

    def applied_to(self, verdict: Verdict) -> Decision:
        """Return the decision to commit: with the person's quantity, or after a release with the computed one."""
        decision = verdict.decision if self.quantity is None else overridden(verdict, self.quantity, self.reason)
        return replace(decision, decided_by=self.author, fingerprint=FIRM if self.firm else decision.fingerprint)


@dataclass(frozen=True)
class Policy:
    """What one cycle may revise. The default is that of a person who plans: whatever has changed."""

    override: Override | None = None
    """An override or a release that the cycle is to commit."""
    always: bool = False
    """Whether to revise even what has not changed."""
    frozen: bool = False
    """Whether decisions that have a quantity are left alone."""
    decided_in_advance: Collection[str] = ()
    """The items that have not been reviewed since before the period began. A freeze does not apply to them."""
    begun_through: str | None = None
    """A period that counts as begun, though the clock says otherwise."""
    retracts: bool = False
    """Whether to cancel the items' decisions, which were made in advance."""
    accepted: Mapping[str, Mapping[int, Start]] = field(default_factory=dict)
    """By item and offset, the starts that a person accepts in place of those that its fence keeps."""

    @property
    def leaves_unplanned(self) -> bool:
        """Whether the cycle only places or cancels orders, in a period that is to be planned when it comes."""
        return self.retracts or bool(self.override and self.override.firm)

    def mark_unplanned(self, inputs: ItemInputs) -> None:
        """Prepare an item's inputs for a cycle that `leaves_unplanned`."""
        inputs.unplanned = True
        inputs.fence = NO_FENCE
        if self.override and self.override.firm and self.override.quantity is None:
            inputs.fault = "Its firm order was released, and it is decided when its period comes."

    def mark_accepted(self, inputs: ItemInputs) -> None:
        """Put the starts that a person accepts inside an item's fence."""
        fence = inputs.fence
        accepted = self.accepted.get(inputs.item.code, {})
        # A start may have been overridden since the change was worked out.
        if starts := {offset: start for offset, start in accepted.items() if offset in fence.starts}:
            inputs.fence = Fence(fence.periods, starts)

    def choose_revision(self, verdict: Verdict, standing: Decision | None, calendar: Calendar) -> Decision | None:
        """Return the decision to commit for an item on its own, or None if the standing one stays."""
        computed = verdict.decision
        is_retired = verdict.inputs.item.retired
        if self.retracts:
            reason = "What was decided in advance is retracted. It is decided when its period comes."
            return replace(overridden(verdict, 0, reason), fingerprint=RETRACTED)
        if not is_retired and (override := self.override_to_commit(computed, standing)):
            return override.applied_to(verdict)
        if self.override and self.override.item == computed.item:
            return None  # The person has only repeated what stands.
        if self.is_frozen(standing):
            return None
        if is_retired:
            return replace(overridden(verdict, 0, "The item has been retired."), fingerprint=RETIRED)
        if standing is None:
            return computed
        if is_override(standing):
            return None
        if not (self.always or is_out_of_date(standing, verdict, calendar)):
            return None
        verdict.held_because = reason_to_hold_alone(verdict, standing)
        return None if verdict.held_because else computed

    def result(self, verdict: Verdict, standing: Decision | None, revision: Decision | None) -> ItemResult:
        """Make an item's result. A revision, if there is one, is numbered and becomes the verdict's decision."""
        if revision is None:
            return ItemResult(verdict, standing, False, standing or verdict.decision)
        verdict.decision = revision
        if revision.quantity is None and (order := self.order_to_keep(standing)):
            verdict.decision = keeping_order(verdict, order)
        verdict.decision.revision = standing.revision + 1 if standing else 1
        return ItemResult(verdict, standing, True, verdict.decision)

    def is_frozen(self, standing: Decision | None) -> bool:
        """Say whether a freeze protects a decision. It protects none that leaves its item without a quantity."""
        if not self.frozen or standing is None or standing.item in self.decided_in_advance:
            return False
        return standing.status != "blocked" and standing.fingerprint != RETRACTED

    def override_to_commit(self, computed: Decision, standing: Decision | None) -> Override | None:
        """Return the person's override if it changes anything, or the firm order whose period is now being planned."""
        if self.override and self.override.item == computed.item:
            return self.override if self.override.changes(standing, computed.period) else None
        if standing is None or standing.quantity is None:
            return None
        # An override is committed again, so that it hands on the later starts that are accepted.
        if standing.fingerprint == FIRM or (standing.item in self.accepted and is_override(standing)):
            return Override(computed.item, standing.decided_by, standing.quantity, standing.reason or "")
        return None

    def order_to_keep(self, standing: Decision | None) -> Decision | None:
        """Return the decision whose order a blocked revision repeats, if there is one."""
        if standing and self.override and self.override.item == standing.item:
            standing = self.override.restores
        if standing is None or standing.ordered is None or standing.fingerprint in CANCELLATIONS:
            return None
        return standing


def is_out_of_date(standing: Decision, verdict: Verdict, calendar: Calendar) -> bool:
    """Say whether anything that can matter has changed since a decision was made."""
    inputs = verdict.inputs
    has_new_figures = standing.fingerprint != verdict.decision.fingerprint
    return has_new_figures or inputs.fence.has_moved_since(standing, inputs.period, calendar)


def is_override(decision: Decision) -> bool:
    """Say whether a person set the quantity. A cancellation has the same status, but is nobody's wish."""
    return decision.status == "overridden" and decision.fingerprint not in CANCELLATIONS


def unattended(plant: Plant, tx: Transaction, period: int) -> Policy:
    """Return the daemon's policy. In a frozen period it decides only items that have had no quantity since it began."""
    frozen = is_frozen(plant, period)
    standing_notices = notices.in_period(tx, plant.calendar.label(period)) if frozen else []
    decided_in_advance = {notice.item for notice in standing_notices if notice.kind == "advance"}
    return Policy(frozen=frozen, decided_in_advance=decided_in_advance, begun_through=clock_behind(plant, tx))


def is_frozen(plant: Plant, period: int) -> bool:
    """Say whether the setting `freeze_after` has run out for a period."""
    seconds = plant.settings.freeze_after
    return seconds is not None and plant.clock() >= plant.calendar.due(period) + timedelta(seconds=seconds)


def clock_behind(plant: Plant, tx: Transaction) -> str | None:
    """Return the period that the clock has gone back from, if it has.

    That is the period of the last decision, if it had begun when that was made, but by the clock has not begun now.
    """
    newest = decisions.newest(tx)
    if newest is None:
        return None
    label, decided_at = newest
    calendar = plant.calendar
    if label <= calendar.label(plant.period()):
        return None
    had_begun = decided_at >= timestamp(calendar.start(calendar.index(label)))
    return label if had_begun else None


def clock_warning(plant: Plant, behind: str | None) -> str | None:
    """Put the result of `clock_behind` into words, if it is worth a warning."""
    # Another daemon may be one period ahead just as the period turns.
    if not behind or behind <= plant.calendar.label(plant.period() + 1):
        return None
    return (
        f"The clock has gone back from {behind} to {plant.calendar.label(plant.period())}, so nothing is decided "
        "unattended. Correct it; or, if it is right now, run `planner plan` to carry on from here."
    )
