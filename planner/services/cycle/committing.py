"""Everything that commits with a decision: its audit record, its forecast request, its notices and its alerts."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise

from planner.model.costs import CostError
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import outlook_of
from planner.plant.deciding.group_records import group_record
from planner.plant.deciding.groups import by_group
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.stock import worth_keeping
from planner.plant.deciding.verdicts import Verdict
from planner.plant.groups.membership import Membership
from planner.plant.input_records import inputs_record
from planner.plant.inputs import StockPoint
from planner.plant.notices import Notice, in_advance, notices_for
from planner.plant.periods import timestamp
from planner.services.alerts import foreseeing, raising
from planner.services.cycle.lost_demand import lost_demand
from planner.services.explanations.levels import add_demand_thresholds
from planner.services.forecasting.accuracy import about_bias
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.reading import rows_ahead
from planner.store import access, audit, decisions, imports, item_state, notices, outbox, seals
from planner.store.imports import Change, Pending
from planner.store.item_state import ItemState, points_text
from planner.store.transaction import Transaction, is_database_error

_ALERTS_KEPT, _REPLIES_KEPT = timedelta(days=90), timedelta(days=30)


class Ledger:
    def __init__(self, plant: Plant, tx: Transaction, period: int, assumptions: Assumptions, author: str) -> None:
        self.plant, self.tx, self.period, self.assumptions, self.author = (plant, tx, period, assumptions, author)
        self.calendar, self.at, self.chain = plant.calendar, plant.now(), audit.Chain(tx)
        self.label, self.present = self.calendar.label(period), self.calendar.label(plant.period())
        self.next_label = self.calendar.label(period + 1)
        self.in_advance, self.opened = self.label > self.present, False
        self.requested_through: int | None = None
        self.dealt_with: list[str] = []
        self.to_look_at_again: list[str] = []

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """If the block raises, what it has committed is taken back, and the cycle can go on."""
        was_opened = self.opened
        try:
            with self.tx.savepoint():
                yield
        except Exception as error:
            if not is_database_error(error):
                self.chain = audit.Chain(self.tx)
                self.opened = was_opened
            raise

    def commit(
        self,
        looks: list[ItemResult],
        points: dict[str, list[StockPoint]],
        states: dict[str, ItemState],
        changes: dict[str, Pending],
    ) -> list[Notice]:
        """Write the revised decisions, which deal with the given changes. Returns what is to be said of all."""
        tx, revised = self.tx, [look for look in looks if look.revised]
        if verdicts := [look.verdict for look in revised]:
            add_demand_thresholds(tx, [each for each in verdicts if not each.group], self.calendar)
            self._write(verdicts)
        self._save_states(looks, points, states, changes)
        self.dealt_with += changes
        active = [look for look in looks if not look.verdict.inputs.item.retired]
        counts, calendar = self._later_counts(active), self.calendar
        said = [
            notice
            for verdict, _, _, standing in looks
            for notice in notices_for(verdict, standing, counts.get(standing.item), calendar)
        ]
        coming = foreseeing.about_coming_trouble(active, counts, self.plant.settings)
        said += foreseeing.shortages_ahead(coming, self.label)
        if self.in_advance:
            years_away = int((self.period - self.plant.period() - 1) // calendar.per_year)
            said += [in_advance(look.standing, years_away) for look in active]
            # The present has yet to see these changes, and to ask for its own forecasts again.
            self.to_look_at_again += [look.standing.item for look in looks if look.standing.item in states]
            self.to_look_at_again += changes
        said_before = notices.in_period(tx, self.label, list({each.item for each in said})) if said else []
        notices.replace(tx, self.label, [look.standing.item for look in looks], said, self.present)
        spans, losses = lost_demand(tx, [look.verdict for look in active], self.assumptions, states, changes)
        if spans:
            notices.replace_losses(tx, spans, losses, self.present)
        fresh = [look.verdict for look in active if look.revised and not look.verdict.inputs.unplanned]
        raised = raising.about_decisions(fresh, self.plant) + raising.about_ceilings(tx, fresh, changes)
        raised += coming
        raised += [alert for look in revised for alert in raising.about_revision(look, self.in_advance)]
        raised += about_bias(tx, changes, self.period, self.calendar)
        raised += raising.about_notices(losses) + raising.about_notices(said, said_before, self.chain.seq)
        outbox.add(tx, raised, self.at)
        return said + losses

    def close(self) -> str:
        """Take the changes off the queue, and return the head of the chain."""
        if self.dealt_with:
            outbox.add(self.tx, raising.about_future_counts(self.tx, self.plant), self.at)
        imports.clear_changes(self.tx, self.dealt_with)
        seals.take_in(self.tx, self.chain, self.at)
        if self.to_look_at_again:
            imports.queue_changes(self.tx, [Change(code, "advance") for code in dict.fromkeys(self.to_look_at_again)])
        if self.requested_through is not None:
            periods = range(self.period, self.requested_through + 1)
            item_state.name_periods(self.tx, self.calendar, periods)
        return self.chain.hash

    def _later_counts(self, looks: list[ItemResult]) -> dict[str, dict[int, int]]:
        """Such as today's closing stock. Another period's notices say what was expected then."""
        if self.label != self.present:
            return {}
        codes, offsets = [look.standing.item for look in looks], range(1, self.plant.settings.look_ahead + 1)
        return rows_ahead(self.tx, "inventory", codes, self.period, offsets, self.calendar)

    def _write(self, verdicts: list[Verdict]) -> None:
        if not self.opened:
            self._open_period()
        records, firsts = [], dict[Membership, int]()
        written = {members[0].group: [each.decision.item for each in members] for members in by_group(verdicts)}
        for seq, verdict in enumerate(verdicts, self.chain.seq + 1):
            decision = verdict.decision
            decision.decided_at, decision.decided_by, decision.audit_seq = (
                self.at,
                decision.decided_by or self.author,
                seq,
            )
            inputs = inputs_record(verdict.inputs, self.assumptions)
            if posed := verdict.group:
                inputs["with"] = firsts.setdefault(posed.membership, seq)
                if inputs["with"] == seq:
                    inputs["group"] = group_record(posed, written[posed], self.assumptions)
            records.append({"decision": decision, "inputs": inputs})
        self.chain.append("decision", records)
        decisions.insert(self.tx, [verdict.decision for verdict in verdicts])

    def _save_states(
        self,
        looks: list[ItemResult],
        points: dict[str, list[StockPoint]],
        states: dict[str, ItemState],
        changes: dict[str, Pending],
    ) -> None:
        updated = {}
        for look in looks:
            code = look.verdict.decision.item
            state = states.get(code)
            if (look.revised or (state and state.period != self.label)) and self._takes_over(state, look):
                updated[code] = self._state(look, points[code])
            elif look.revised and state:
                updated[code] = state._replace(stock_points=points_text(points[code]))
        # A change can overtake stock points even when it leads to no revision.
        for code in (changes.keys() & states.keys()) - updated.keys():
            updated[code] = states[code]._replace(stock_points=points_text(points.get(code, ())))
        item_state.save(self.tx, [state for code, state in updated.items() if state != states.get(code)])

    def _takes_over(self, state: ItemState | None, look: ItemResult) -> bool:
        """Forecast requests follow a script that plans periods in turn, but no leap away from the present."""
        if look.verdict.inputs.unplanned:
            return False
        if state is None or not self.in_advance or state.period > self.present:
            return True
        return self.label == state.next_period and look.standing.status != "overridden"

    def _state(self, look: ItemResult, points: list[StockPoint]) -> ItemState:
        verdict, period, label = look.verdict, self.period, self.calendar.label
        inputs, decision = verdict.inputs, look.standing
        following = outlook_of(inputs.item, inputs.group, period + 1, self.assumptions)
        last = period + max(
            (decision.window or 1) - 1, 1 if isinstance(following, CostError) else following.asked or following.window
        )
        if self.requested_through is None or last > self.requested_through:
            self.requested_through = last
        if look.revised and len(verdict.trail) > 1:
            projected = (each._replace(record=decision.audit_seq) for each in verdict.trail[1:])
            points = worth_keeping([*points, *projected], period, inputs.estimate.origin if inputs.estimate else None)
        # A component asks for no forecasts. Nor does an item that has history, unless a service is there to answer.
        settings = self.plant.settings
        asks_for_none = inputs.is_part or (
            inputs.estimate and settings.forecast == "history" and not settings.forecast_url
        )
        through, next_through = (
            [label(period - 1)] * 2 if asks_for_none else (decision.through or self.label, label(last))
        )
        return ItemState(
            decision.item,
            self.label,
            self.next_label,
            through,
            next_through,
            int(decision.status in ("optimal", "near_optimal")),
            inputs.count.row if inputs.count else None,
            points_text(points),
        )

    def _open_period(self) -> None:
        self.opened = True
        notices.forget_before(self.tx, self.calendar.label(min(self.period, self.plant.period()) - 1))
        audit.keep_assumptions(self.tx, self.assumptions)
        if not decisions.cycle_periods(self.tx, [self.label]):
            decisions.add_cycle(self.tx, self.label, self.at)
            self._expire()
        if not self.in_advance:
            for earlier, later in pairwise(self._since_accounted_for()):
                self._record_missed(earlier + 1, later - 1)

    def _expire(self) -> None:
        now = self.plant.clock()
        outbox.forget_before(
            self.tx, timestamp(now - _ALERTS_KEPT), must_be_delivered=bool(self.plant.settings.webhook_url)
        )
        access.forget_replies_before(self.tx, timestamp(now - _REPLIES_KEPT))

    def _since_accounted_for(self) -> list[int]:
        """The periods that have decisions, up to this one. One that was decided early vouches for none before it."""
        index, periods = self.calendar.index, [self.period]
        missed_through = max((index(run["to"]) for run in decisions.missed(self.tx, 1)), default=0)
        while periods[-1] > missed_through:
            if (cycle := decisions.last_cycle(self.tx, self.calendar.label(periods[-1] - 1))) is None:
                break
            periods.append(max(index(cycle[0]), missed_through))
            if cycle[1] >= timestamp(self.calendar.start(periods[-1])):
                break
        return periods[::-1]

    def _record_missed(self, first: int, last: int) -> None:
        """Periods that went by undecided produced nothing, so they are noted and never filled in."""
        if first <= last:
            start, end, count = self.calendar.label(first), self.calendar.label(last), last - first + 1
            self.chain.append("missed", [{"from": start, "to": end, "periods": count, "at": self.at}])
            decisions.add_missed(self.tx, start, end, count, self.at)
            message = (
                f"{count:,} period(s) went by without a decision, from {start} to {end}. Nothing is taken to "
                "have been made in them: if something was, import it as produced."
            )
            outbox.add(self.tx, [outbox.Alert("missed", None, start, message)], self.at)
