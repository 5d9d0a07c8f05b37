"""What their parents' earlier starts have used of components. Replay reads it again as it then stood."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from planner.model.costs import exact
from planner.plant.assumptions import Assumptions
from planner.plant.groups.membership import Membership
from planner.plant.inputs import ItemInputs, Use
from planner.plant.orders.lines import decision_key
from planner.services.snapshot.shop_floor import NOW
from planner.store import order_books, parts
from planner.store.imports import Pending
from planner.store.transaction import Transaction


class ParentStarts:
    """The decided and the reported starts of some components' parents, since the components' projections begin."""

    def __init__(self, tx: Transaction, batch: Sequence[ItemInputs], assumptions: Assumptions, before_seq: int) -> None:
        """The batch is for one period. Only decisions before the given audit record count."""
        self._calendar = calendar = assumptions.calendar
        self._only_orders = assumptions.only_orders
        self._placed: dict[tuple[str, str], bool] = {}
        self._parents = parts.parents_ever(tx, [inputs.item.code for inputs in batch])
        self._decided: dict[parts.Key, parts.DecidedStart] = {}
        self.reports: list[parts.Report] = []
        """Every version, oldest first."""

        period = batch[0].period
        projected_from = (inputs.start.period for inputs in batch if inputs.start and inputs.item.code in self._parents)
        first_period = min(projected_from, default=period)
        if first_period < period:
            span = (calendar.label(first_period), calendar.label(period - 1))
            all_parents = list({parent for parents in self._parents.values() for parent in parents})
            self._decided = parts.decided(tx, all_parents, span, before_seq)
            self.reports = parts.reports(tx, all_parents, span)
            if self._only_orders:
                self._placed = order_books.keyed_starts(tx, all_parents, span, before_seq)

        self._periods_started: dict[str, set[str]] = defaultdict(set)
        for parent, label in (*self._decided, *(report.key for report in self.reports)):
            self._periods_started[parent].add(label)

    def affecting(self, component: ItemInputs) -> Iterator[tuple[int, parts.Key]]:
        """Yield the starts that fall within a component's projection: each one's offset, and its parent and period."""
        if not component.start:
            return
        for parent in self._parents.get(component.item.code, ()):
            for label in sorted(self._periods_started[parent]):
                period = self._calendar.index(label)
                if period >= component.start.period:
                    yield period - component.period, (parent, label)

    def was_started(self, start: parts.Key) -> tuple[bool, bool]:
        """Say whether a decision with no report may have been carried out, and whether it certainly was.

        Where only supply orders are under way, it takes one with its key.
        """
        if not self._only_orders:
            return True, True
        parent, label = start
        is_certain = self._placed.get((parent, decision_key(label, parent)))
        return is_certain is not None, bool(is_certain)

    def usage(self, component: str, start: parts.Key, reported: int | None) -> float | None:
        """Return what a start used of a component: what its decision says, scaled to any reported quantity.

        None if there is a report, but no decided quantity to scale from.
        """
        decided_quantity, decided_usage = self._decided.get(start, (0, {}))
        used = decided_usage.get(component, 0.0)
        if reported is None:
            return used
        return round(used * reported / decided_quantity, 9) if decided_quantity else None


def attach(tx: Transaction, batch: Sequence[ItemInputs], assumptions: Assumptions) -> None:
    """Mark the components among the batch, and give each what its parents have used of it."""
    rates = parts.current_parts(tx, [inputs.item.code for inputs in batch])
    starts = ParentStarts(tx, batch, assumptions, NOW)
    latest_reports = {report.key: report for report in starts.reports}
    standing_reports = {key: report for key, report in latest_reports.items() if report.quantity is not None}
    for inputs in batch:
        code = inputs.item.code
        inputs.is_part = code in rates or bool(inputs.group and code in inputs.group.parts)
        inputs.used = list(_uses(inputs, starts, standing_reports, rates.get(code, {})))


def _uses(
    component: ItemInputs, starts: ParentStarts, reports: Mapping[parts.Key, parts.Report], rates: Mapping[str, str]
) -> Iterator[Use]:
    """`rates` is what one unit of each parent takes of the component today."""
    code = component.item.code
    for offset, start in starts.affecting(component):
        parent, _ = start
        decided_usage = starts.usage(code, start, None)
        report = reports.get(start)
        if report is None:
            if decided_usage and any(starts.was_started(start)):
                yield Use(offset, parent, decided_usage)
            continue
        used = starts.usage(code, start, report.quantity)
        if used is None:
            used = float(exact(rates.get(parent, 0)) * (report.quantity or 0))
        # A report of nothing is listed too, if it cancels a usage that was decided.
        if used or decided_usage:
            yield Use(offset, parent, used, report.row)


def with_parents(changes: dict[str, Pending], groups: Mapping[str, Membership]) -> dict[str, Pending]:
    """Extend queued changes to components, whose stock moves when what a parent started does."""
    extended = dict(changes)
    for parent, change in changes.items():
        if not change.stock_from or parent not in groups:
            continue
        for rule in groups[parent].components.get(parent, ()):
            pending = extended.get(rule.component, Pending(None, None, None))
            stock_from = min(pending.stock_from or change.stock_from, change.stock_from)
            extended[rule.component] = pending._replace(stock_from=stock_from)
    return extended
