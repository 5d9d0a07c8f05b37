"""Writing a cycle's results: the decisions with their audit records, the items' state, notices and alerts."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.group_records import group_record
from planner.plant.deciding.groups import by_group
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.sequencing import decided_sequences
from planner.plant.deciding.verdicts import Verdict
from planner.plant.groups.membership import Membership
from planner.plant.input_records import inputs_record, routine_records
from planner.plant.notices import LaterCounts, Notice, in_advance, not_revised, parts_used_today
from planner.plant.slips import about_estimate, about_slips, has_overrides, query_of
from planner.services.alerts import raising
from planner.services.alerts.overtaken import overtaken_items
from planner.services.alerts.queries import about_queries
from planner.services.alerts.shortages import SHORTAGE_NOTICES, about_shortages
from planner.services.alerts.supply import supply_notices
from planner.services.cycle.item_states import StateUpdater
from planner.services.cycle.lost_demand import lost_demand
from planner.services.cycle.period_opening import open_period
from planner.services.cycle.review import ReviewedBatch
from planner.services.explanations.thresholds import add_demand_thresholds
from planner.services.forecasting.accuracy import about_bias
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.reading import rows_ahead
from planner.services.snapshot.records import decision_record, decision_records
from planner.store import audit, decisions, imports, notices, outbox, sales_lines, seals, sequences, series
from planner.store.imports import Change
from planner.store.outbox import Alert
from planner.store.transaction import Transaction, is_database_error

if TYPE_CHECKING:
    from planner.plant.deciding.routine import Routine

_Body = dict[str, object]


class Committer:
    """Writes the results of one cycle, a batch at a time, within one transaction."""

    def __init__(
        self, plant: Plant, tx: Transaction, period: int, assumptions: Assumptions, author: str, can_defer: bool
    ) -> None:
        self.plant = plant
        self.tx = tx
        self.period = period
        self.assumptions = assumptions
        self.author = author
        self.calendar = plant.calendar
        self.now = plant.now()
        self.label = self.calendar.label(period)
        self.present_label = self.calendar.label(plant.period())
        self.is_in_advance = self.label > self.present_label
        self.overtaken: set[str] = set()
        """With `can_defer`: the items whose shortages are left to be announced from the look-ahead."""
        self._can_defer = can_defer
        self._chain = audit.Chain(tx)
        self._states = StateUpdater(plant.settings, period, self.present_label, assumptions)
        self._is_period_open = False
        self._items_with_handled_changes: list[str] = []
        self._items_to_review_again: list[str] = []

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Take back what the block has written if it raises, so that the cycle can go on without it."""
        was_period_open = self._is_period_open
        try:
            with self.tx.savepoint():
                yield
        except Exception as error:
            if not is_database_error(error):
                self._chain = audit.Chain(self.tx)
                self._is_period_open = was_period_open
            raise

    def commit(self, batch: ReviewedBatch) -> list[Notice]:
        """Write a batch's revised decisions and all that goes with them. Returns the notices about its items."""
        revised = [result.verdict for result in batch.results if result.revised]
        if revised or batch.routine:
            add_demand_thresholds(self.tx, [verdict for verdict in revised if not verdict.group], self.calendar)
            self._write_decisions(revised, batch)
        self._states.save(self.tx, batch)
        self._note_handled_changes(batch)
        return self._announce(batch)

    def close(self) -> str:
        """Take the handled changes off the queue, seal rows from plain SQL, and return the head of the chain."""
        if self._items_with_handled_changes:
            outbox.add(self.tx, raising.about_future_counts(self.tx, self.plant), self.now)
        imports.clear_changes(self.tx, self._items_with_handled_changes)
        seals.take_in(self.tx, self._chain, self.now)
        if self._items_to_review_again:
            codes = dict.fromkeys(self._items_to_review_again)
            imports.queue_changes(self.tx, [Change(code, "advance") for code in codes])
        self._states.name_requested_periods(self.tx)
        return self._chain.hash

    def _write_decisions(self, verdicts: list[Verdict], batch: ReviewedBatch) -> None:
        """Append each decision's audit record, and insert its row."""
        if not self._is_period_open:
            self._is_period_open = True
            open_period(self.plant, self._chain, self.period, self.assumptions, self.now)
        codes = [verdict.decision.item for verdict in verdicts]
        if batch.routine:
            # The chain is in the order of the batch's items, whichever way each was decided.
            written = {*codes, *batch.routine.decisions.column("item")}
            codes = [code for code in batch.decisions.column("item") if code in written]
        seqs = dict(zip(codes, count(self._chain.seq + 1)))

        records, sequence_rows = self._records_of_verdicts(verdicts, seqs)
        if batch.routine:
            records |= self._records_of_routine(batch.routine, seqs)
        self._chain.append("decision", [records[code] for code in codes])
        decisions.insert(self.tx, [verdict.decision for verdict in verdicts])
        if batch.routine:
            decisions.insert_columns(self.tx, batch.routine.decisions)
        sequences.insert(self.tx, sequence_rows)

    def _records_of_verdicts(self, verdicts: list[Verdict], seqs: dict[str, int]) -> tuple[dict[str, _Body], list[Any]]:
        """Date and number the decisions. Return their records by item, and the rows of their lines' sequences."""
        written_members = {
            members[0].group: [member.decision.item for member in members] for members in by_group(verdicts)
        }
        first_seqs: dict[Membership, int] = {}
        records: dict[str, _Body] = {}
        sequence_rows = []
        for verdict in verdicts:
            decision = verdict.decision
            seq = seqs[decision.item]
            decision.decided_at = self.now
            decision.decided_by = decision.decided_by or self.author
            decision.audit_seq = seq
            inputs = inputs_record(verdict.inputs, self.assumptions)
            if group := verdict.group:
                # What the members share is kept once, in the group's first record. Every record points to that.
                inputs["with"] = first_seqs.setdefault(group.membership, seq)
                if inputs["with"] == seq:
                    inputs["group"] = group_record(group, written_members[group], self.assumptions)
                    sequence_rows += sequences.rows_of(decision, seq, decided_sequences(group))
            records[decision.item] = {"decision": decision_record(decision), "inputs": inputs}
        return records, sequence_rows

    def _records_of_routine(self, routine: "Routine", seqs: dict[str, int]) -> dict[str, _Body]:
        """Date and number the decisions, and return their records by item."""
        decided = routine.decisions
        codes = decided.column("item")
        decided.shared |= {"decided_at": self.now, "decided_by": self.author}
        decided.own["audit_seq"] = [seqs[code] for code in codes]
        all_inputs = routine_records(routine.items, routine.inputs, self.assumptions)
        return {
            code: {"decision": decision, "inputs": inputs}
            for code, decision, inputs in zip(codes, decision_records(decided), all_inputs, strict=True)
        }

    def _note_handled_changes(self, batch: ReviewedBatch) -> None:
        self._items_with_handled_changes += batch.changes
        if self.is_in_advance:
            # The present period has yet to see these changes, and to ask for its own forecasts again.
            codes = (result.standing.item for result in batch.results)
            self._items_to_review_again += [code for code in codes if code in batch.states]
            self._items_to_review_again += batch.changes

    def _announce(self, batch: ReviewedBatch) -> list[Notice]:
        """Replace the batch's notices and queue its alerts. Returns the notices."""
        active = [result for result in batch.results if not result.verdict.inputs.item.retired]
        later_counts = self._figures_ahead("inventory", active, first=1)
        overtaken = set()
        if self._can_defer and self.label == self.present_label:
            overtaken = overtaken_items(active, later_counts, self._figures_ahead("actuals", active, first=0))
        self.overtaken |= overtaken
        as_decided = [result for result in active if result.standing.item not in overtaken]
        look_ahead = self.plant.settings.look_ahead
        read_lines = partial(sales_lines.by_row, self.tx)
        shortages = about_shortages(as_decided, later_counts, self.assumptions, look_ahead, read_lines)

        period_notices = shortages.notices + self._notices_about_figures(batch.results, later_counts)
        queried = [entry for result in active if (entry := query_of(result.verdict, result.standing))]
        period_notices += [about_estimate(entry, self.label, self.calendar) for entry in queried]
        period_notices += self._advance_notices(active) + self._supply_notices(active, batch)
        previous_notices = self._replace_notices(batch, period_notices + self._shortages_of(overtaken))
        losses = self._replace_losses(active, batch)

        alerts = self._alerts_about_decisions(active, batch)
        alerts += shortages.alerts
        alerts += self._alerts_about_revisions(batch.results)
        alerts += about_bias(self.tx, batch.changes, self.period, self.calendar)
        alerts += about_queries(self.tx, queried, self.period, self.calendar)
        alerts += raising.about_notices(losses)
        alerts += raising.about_notices(period_notices, previous_notices, self._chain.seq)
        outbox.add(self.tx, alerts, self.now)
        return period_notices + losses

    def _shortages_of(self, codes: set[str]) -> list[Notice]:
        """The notices of shortages that stand. They are kept until the look-ahead's can be compared with them."""
        standing = notices.in_period(self.tx, self.label, list(codes)) if codes else []
        return [notice for notice in standing if notice.kind in SHORTAGE_NOTICES]

    def _figures_ahead(self, kind: str, results: list[ItemResult], first: int) -> dict[str, dict[int, int]]:
        """Read figures that no decision of the period uses, such as today's closing stock, by item and offset."""
        if self.label != self.present_label:
            # Another period's notices say what was expected at that time.
            return {}
        codes = [result.standing.item for result in results]
        offsets = range(first, self.plant.settings.look_ahead + 1)
        return rows_ahead(self.tx, kind, codes, self.period, offsets, self.calendar)

    def _notices_about_figures(self, results: list[ItemResult], counts: dict[str, dict[int, int]]) -> list[Notice]:
        """Figures that a standing decision does not reflect, and figures that look like slips."""
        used_today = parts_used_today(result.standing for result in results) if counts else {}
        later_counts = {code: LaterCounts(stock, used_today.get(code, 0)) for code, stock in counts.items()}
        highest = self._highest_demands(
            [each.standing.item for each in results if has_overrides(each.verdict, each.standing)]
        )
        about_figures = []
        for verdict, _, _, standing in results:
            if notice := not_revised(verdict, standing, later_counts.get(standing.item), self.calendar):
                about_figures.append(notice)
            about_figures += about_slips(verdict, standing, self.calendar, highest.get(standing.item, 0))
        return about_figures

    def _highest_demands(self, codes: list[str]) -> dict[str, int]:
        highest: dict[str, int] = {}
        for kind in ("forecasts", "orders", "actuals") if codes else ():
            for code, units in series.highest(self.tx, kind, codes).items():
                highest[code] = max(units, highest.get(code, 0))
        return highest

    def _supply_notices(self, results: list[ItemResult], batch: ReviewedBatch) -> list[Notice]:
        """Nothing is overdue yet in a period that has not begun."""
        if self.is_in_advance:
            return []
        codes = [result.standing.item for result in results]
        if batch.routine:
            codes += batch.routine.decisions.column("item")
        return supply_notices(self.tx, codes, self.period, self.assumptions)

    def _advance_notices(self, results: list[ItemResult]) -> list[Notice]:
        if not self.is_in_advance:
            return []
        years_away = int((self.period - self.plant.period() - 1) // self.calendar.per_year)
        return [in_advance(result.standing, years_away) for result in results]

    def _replace_notices(self, batch: ReviewedBatch, new_notices: list[Notice]) -> list[Notice]:
        """Store the items' new notices. Returns the previous ones, for the items that still have any."""
        codes_with_notices = list({notice.item for notice in new_notices})
        previous = notices.in_period(self.tx, self.label, codes_with_notices) if new_notices else []
        codes = [result.standing.item for result in batch.results]
        if batch.routine:
            codes += batch.routine.decisions.column("item")
        notices.replace(self.tx, self.label, codes, new_notices, self.present_label)
        return previous

    def _replace_losses(self, results: list[ItemResult], batch: ReviewedBatch) -> list[Notice]:
        """Store and return the notices of lost demand, for the periods that new actuals bear on."""
        trails = [(result.verdict.inputs.item, result.verdict.trail) for result in results]
        if routine := batch.routine:
            with_actuals = {code for code, change in batch.changes.items() if change.first_actual}
            trails += [
                (item, routine.trail_from_start(item.code)) for item in routine.items if item.code in with_actuals
            ]
        ranges, losses = lost_demand(self.tx, trails, self.period, self.assumptions, batch.states, batch.changes)
        if ranges:
            notices.replace_losses(self.tx, ranges, losses, self.present_label)
        return losses

    def _alerts_about_decisions(self, results: list[ItemResult], batch: ReviewedBatch) -> list[Alert]:
        planned = [result.verdict for result in results if result.revised and not result.verdict.inputs.unplanned]
        alerts = raising.about_decisions(planned, self.plant)
        may_break_ceilings = [verdict.decision for verdict in planned]
        if routine := batch.routine:
            alerts += raising.about_routine(routine, self.plant.settings)
            codes = list(routine.decisions.column("item"))
            in_doubt = series.with_rows(self.tx, "ceilings", codes, self.label).union(routine.above_ceiling)
            may_break_ceilings += [routine.decisions[place] for place, code in enumerate(codes) if code in in_doubt]
        return alerts + raising.about_ceilings(self.tx, may_break_ceilings, batch.changes)

    def _alerts_about_revisions(self, results: list[ItemResult]) -> list[Alert]:
        revised = (result for result in results if result.revised)
        return [alert for result in revised for alert in raising.about_revision(result, self.is_in_advance)]
