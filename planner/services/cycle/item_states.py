"""Updating what a cycle remembers about each item: the forecasts that it asks for, and recent points of its stock."""

from typing import TYPE_CHECKING

from planner.model.costs import CostError
from planner.plant.asking import window_asked
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import outlook_of
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.stock import worth_keeping
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.settings import Settings
from planner.services.cycle.review import ReviewedBatch
from planner.store import item_state
from planner.store.item_state import ItemState, points_text
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.deciding.routine import Routine


class StateUpdater:
    """Keeps the table `item_state` up to date during one cycle."""

    def __init__(self, settings: Settings, period: int, present_label: str, assumptions: Assumptions) -> None:
        self._settings = settings
        self._period = period
        self._assumptions = assumptions
        self._calendar = assumptions.calendar
        self._label = self._calendar.label(period)
        self._next_label = self._calendar.label(period + 1)
        self._present_label = present_label
        self._last_requested_period: int | None = None

    def save(self, tx: Transaction, batch: ReviewedBatch) -> None:
        """Store the states that the batch has changed. Its decisions must have their audit records already."""
        updated = self._routine_states(batch.routine, batch.stock_points) if batch.routine else {}
        for result in batch.results:
            code = result.verdict.decision.item
            state = batch.states.get(code)
            is_outdated = result.revised or (state and state.period != self._label)
            if is_outdated and self._may_move_request(state, result):
                updated[code] = self._new_state(result, batch.stock_points.get(code, []))
            elif result.revised and state:
                updated[code] = state._replace(stock_points=points_text(batch.stock_points.get(code, [])))
        # A change can invalidate stock points even when it leads to no revision.
        for code in (batch.changes.keys() & batch.states.keys()) - updated.keys():
            valid_points = batch.stock_points.get(code, ())
            updated[code] = batch.states[code]._replace(stock_points=points_text(valid_points))
        item_state.save(tx, [state for code, state in updated.items() if state != batch.states.get(code)])

    def name_requested_periods(self, tx: Transaction) -> None:
        """Make sure that the view of open forecast requests can list every period that has been asked for."""
        if self._last_requested_period is not None:
            item_state.name_periods(tx, self._calendar, range(self._period, self._last_requested_period + 1))

    def _may_move_request(self, state: ItemState | None, result: ItemResult) -> bool:
        """Say whether the item's forecast request moves to the cycle's period.

        It follows a script that plans future periods one after another, but no leap away from the present.
        """
        if result.verdict.inputs.unplanned:
            return False
        is_in_advance = self._label > self._present_label
        if state is None or not is_in_advance or state.period > self._present_label:
            return True
        return self._label == state.next_period and result.standing.status != "overridden"

    def _new_state(self, result: ItemResult, valid_points: list[StockPoint]) -> ItemState:
        inputs = result.verdict.inputs
        decision = result.standing
        window, next_window = self._windows_asked(result)
        through, next_through = self._request(window, next_window)
        if not self._asks_for_forecasts(inputs):
            # A request that ends before it begins lists no period.
            through = next_through = self._calendar.label(self._period - 1)
        return ItemState(
            item=decision.item,
            period=self._label,
            next_period=self._next_label,
            through=through,
            next_through=next_through,
            proven=int(decision.status in ("optimal", "near_optimal")),
            count_row=inputs.count.row if inputs.count else None,
            stock_points=points_text(self._points_to_keep(result, valid_points)),
        )

    def _routine_states(self, routine: "Routine", valid_points: dict[str, list[StockPoint]]) -> dict[str, ItemState]:
        decisions = routine.decisions
        windows = list(zip(decisions.column("window"), routine.next_windows, strict=True))
        requests = {pair: self._request(*pair) for pair in set(windows)}
        counts = routine.inputs.counts
        no_points = points_text([])
        states = {}
        for code, pair, seq in zip(decisions.column("item"), windows, decisions.column("audit_seq"), strict=True):
            points = valid_points.get(code, [])
            if code in routine.trails:
                points = self._thinned(points, routine.trails[code], seq)
            text = points_text(points) if points else no_points
            states[code] = ItemState(code, self._label, self._next_label, *requests[pair], 1, counts[code].row, text)
        return states

    def _request(self, window: int, next_window: int) -> tuple[str, str]:
        """Note a request, and return the last period that this decision needs, and that it or the next one does."""
        last_period = self._period + max(window - 1, next_window)
        if self._last_requested_period is None or last_period > self._last_requested_period:
            self._last_requested_period = last_period
        return self._calendar.label(self._period + window - 1), self._calendar.label(last_period)

    def _windows_asked(self, result: ItemResult) -> tuple[int, int]:
        """Return how many periods of forecast this decision asks for, and how many the next period's will."""
        verdict = result.verdict
        inputs = verdict.inputs
        # Without a history, nothing could fill the later periods.
        forecast_periods = self._assumptions.forecast_periods if inputs.estimate else None
        window = result.standing.window or 1
        if forecast_periods and verdict.outlook:
            window = window_asked(inputs.item, verdict.outlook, inputs.group, forecast_periods)
        next_outlook = outlook_of(inputs.item, inputs.group, self._period + 1, self._assumptions)
        if isinstance(next_outlook, CostError):
            return window, 1
        return window, window_asked(inputs.item, next_outlook, inputs.group, forecast_periods)

    def _asks_for_forecasts(self, inputs: ItemInputs) -> bool:
        """A component asks for none. Nor does an item that history serves, unless a service is there to answer."""
        if inputs.is_part:
            return False
        return not (inputs.estimate and self._settings.forecast == "history" and not self._settings.forecast_url)

    def _points_to_keep(self, result: ItemResult, valid_points: list[StockPoint]) -> list[StockPoint]:
        verdict = result.verdict
        if not result.revised or len(verdict.trail) <= 1:
            return valid_points
        estimate = verdict.inputs.estimate
        estimated_from = estimate.origin if estimate else None
        return self._thinned(valid_points, verdict.trail[1:], result.standing.audit_seq, estimated_from)

    def _thinned(
        self, valid_points: list[StockPoint], projected: list[StockPoint], seq: int, estimated_from: int | None = None
    ) -> list[StockPoint]:
        """Add the points that the decision with a given audit record has projected, and thin out the older ones."""
        recorded = (point._replace(record=seq) for point in projected)
        return worth_keeping([*valid_points, *recorded], self._period, estimated_from)
