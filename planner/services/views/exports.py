"""Decisions, plans, reports and inputs as CSV or xlsx."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO

from planner.files.output.spreadsheets import OutputTable, Value, write_tables
from planner.files.output.titles import readable
from planner.files.tables.series import TEMPLATE_COLUMN
from planner.plant.decisions import Decision, runs_text, tiers_text
from planner.plant.errors import InputError, did_you_mean
from planner.plant.kinds import KINDS, WHOLE_PLANT
from planner.plant.planning.item_plans import ItemPlan
from planner.services.forecasting.accuracy import accuracy, accuracy_table
from planner.services.inputs.from_history import estimates_table
from planner.services.runtime.open_plant import Plant, named_items, portable_items
from planner.services.views.adherence import adherence, adherence_table
from planner.services.views.input_tables import Span, input_table
from planner.services.views.load import lines_of, load, load_table
from planner.services.views.look_ahead import look_ahead
from planner.services.views.orders import open_orders, orders_table
from planner.services.views.purchases import purchases, purchases_table, with_blocked
from planner.services.views.sequence import sequence, sequence_table
from planner.services.views.windows import Window
from planner.store import decisions
from planner.store.transaction import Transaction

_MOST_PERIODS = 1000
_MOST_MISSING_RUNS = 50
_DECISION_COLUMNS = """item period revision status quantity quantity_max shortfall tiers opening_stock stock_source
    arrives window needed closed_form missing reason decided_at decided_by unmet group lines gap horizon
    backlog components estimated quality solver_gap""".split()  # noqa: SIM905
_PLAN_COLUMNS = """item period demand arriving quantity tiers shortfall stock status unmet lines backlog firm estimated
    sd safety_stock""".split()  # noqa: SIM905
_STATUS_WORDS = {"optimal": "proven", "near_optimal": "near optimal"}


def plan_ahead(plant: Plant, span: Span, codes: Sequence[str] | None) -> OutputTable:
    period, count = _periods_ahead(plant, span)
    return plan_table(look_ahead(plant, period, codes, count))


def _load(plant: Plant, span: Span, codes: Sequence[str] | None) -> OutputTable:
    period, count = _periods_ahead(plant, span)
    if not codes:
        return load_table(load(plant, period, None, count))
    names = lines_of(plant, codes)
    return load_table(load(plant, period, names, count) if names else [])


def _sequence(plant: Plant, span: Span, codes: Sequence[str] | None) -> OutputTable:
    period, count = _periods_ahead(plant, span)
    names = lines_of(plant, codes) if codes else None
    return sequence_table([] if names == [] else sequence(plant, period, names, count)[0])


def _purchases(plant: Plant, span: Span, codes: Sequence[str] | None) -> OutputTable:
    period, count = _periods_ahead(plant, span)
    return purchases_table(with_blocked(*purchases(plant, period, codes, count)))


def _shipping(plant: Plant, span: Span, codes: Sequence[str] | None) -> OutputTable:
    """The open lines that are due within the span."""
    first, last = span
    label = plant.calendar.label
    dated = open_orders(plant, plant.period(), codes)
    return orders_table((each for each in dated if (first or "0") <= label(each.due) <= (last or "9")), plant.calendar)


def _adherence(plant: Plant, span: Span, codes: Sequence[str] | None) -> OutputTable:
    return adherence_table(adherence(plant, codes, *span))


def _estimates(plant: Plant, span: Span, codes: Sequence[str] | None) -> OutputTable:
    period, count = _periods_ahead(plant, span)
    return estimates_table(plant, period, codes, count)


def _accuracy(plant: Plant, span: Span, codes: Sequence[str] | None) -> OutputTable:
    first, last = span
    end = plant.period(last) + 1 if last else plant.period()
    count = max(1, min(_MOST_PERIODS, end - plant.period(first))) if first else None
    return accuracy_table(accuracy(plant, end, codes, count)[0])


# The exports that are worked out. The others are read as they are stored.
_REPORTS = {
    "plan": plan_ahead,
    "load": _load,
    "sequence": _sequence,
    "purchases": _purchases,
    "shipping": _shipping,
    "adherence": _adherence,
    "estimates": _estimates,
    "accuracy": _accuracy,
}
EXPORTS = ("decisions", *_REPORTS, *KINDS, WHOLE_PLANT)


def export(
    plant: Plant,
    what: str,
    file: IO[bytes],
    file_format: str,
    first: str | None = None,
    last: str | None = None,
    codes: Sequence[str] | None = None,
    all_revisions: bool = False,
) -> int:
    """Write one of `EXPORTS` to a file, and return the number of its rows."""
    if what not in EXPORTS:
        choices = [*EXPORTS, "audit"]
        raise InputError(
            f"{what!r} cannot be exported.{did_you_mean(what, choices)} Choose from: {', '.join(choices)}."
        )
    span = plant.calendar.between(first, last)
    if what in _REPORTS:
        return write_tables(file, file_format, [_REPORTS[what](plant, span, codes)])
    with plant.read() as tx:
        items = named_items(tx, codes)
        if what == "decisions":
            rows = _decision_rows(tx, span, list(codes) if codes else None, all_revisions)
            return write_tables(file, file_format, [OutputTable(what, _DECISION_COLUMNS, rows)])
        if not codes:
            items = portable_items(items)
        kinds = KINDS if what == WHOLE_PLANT else [what]
        return write_tables(file, file_format, [input_table(tx, kind, items, span) for kind in kinds])


def readable_decisions(standing: Iterable[Decision], descriptions: Mapping[str, str]) -> OutputTable:
    """Decisions for a person to read, with fewer columns than `planner export` gives."""
    header = "item description period make tiers lines opening_stock unmet arrives status reason".split()  # noqa: SIM905
    rows = (
        (
            decision.item,
            descriptions[decision.item],
            decision.period,
            decision.ordered,
            tiers_text(decision.tiers),
            tiers_text(decision.lines),
            decision.opening_stock,
            decision.unmet,
            decision.arrives,
            _STATUS_WORDS.get(decision.shown_status, decision.shown_status),
            decision.reason,
        )
        for decision in standing
    )
    return readable(OutputTable("decisions", header, rows))


def template_table(windows: Sequence[Window]) -> OutputTable:
    """The sheet for a planner to fill in: one row for each forecast that could change a decision."""
    rows = [
        (window["item"], stake["period"], None, "no limit" if stake["units"] is None else stake["units"])
        for window in windows
        for stake in sorted(window["could_change"], key=lambda stake: stake["period"])
    ]
    return OutputTable("forecasts", (*KINDS["forecasts"].header, TEMPLATE_COLUMN), rows, to_fill=["quantity"])


def plan_table(plans: Iterable[ItemPlan]) -> OutputTable:
    """A row for each item and period. A blocked item has one row, whose status says why."""
    return OutputTable("plan", _PLAN_COLUMNS, (row for plan in plans for row in _plan_rows(plan)))


def _plan_rows(plan: ItemPlan) -> Iterable[Sequence[Value]]:
    if plan.reason:
        cells = {"item": plan.item, "period": plan.label(0), "status": f"blocked: {plan.reason}"}
        return [[cells.get(name) for name in _PLAN_COLUMNS]]
    offsets = range(len(plan.quantity))
    columns: dict[str, Sequence[Value]] = {
        "item": [plan.item] * len(offsets),
        "period": plan.calendar.labels(plan.period, len(offsets)),
        "demand": plan.demand,
        "arriving": plan.arriving,
        "quantity": plan.quantity,
        "tiers": [tiers_text(plan.tiers(offset)) for offset in offsets],
        "shortfall": plan.shortfall,
        "stock": plan.stock,
        "status": plan.certainty,
        "unmet": plan.unmet,
        "lines": [tiers_text(plan.lines(offset)) if plan.units_by_line else "" for offset in offsets],
        "backlog": plan.backlog,
        "firm": ["yes" if offset in plan.firm else None for offset in offsets],
        "estimated": ["yes" if offset in plan.estimated else None for offset in offsets],
        "sd": plan.sd,
        "safety_stock": [units or None for units in plan.safety_stock],
    }
    return zip(*(columns[name] for name in _PLAN_COLUMNS), strict=True)


def _decision_rows(
    tx: Transaction, span: Span, codes: list[str] | None, all_revisions: bool
) -> Iterator[Sequence[Value]]:
    for decision in decisions.stream(tx, span, codes, all_revisions):
        cells = vars(decision) | {
            "tiers": tiers_text(decision.tiers),
            "lines": tiers_text(decision.lines),
            "components": tiers_text(decision.components),
            "missing": runs_text(decision.missing, _MOST_MISSING_RUNS),
        }
        yield [cells[name] for name in _DECISION_COLUMNS]


def _periods_ahead(plant: Plant, span: Span) -> tuple[int, int | None]:
    """The first period of a span, and how many it has. Without an end, that is left to the look-ahead."""
    first, last = span
    period = plant.period(first)
    if not last:
        return period, None
    count = plant.period(last) - period + 1
    if not 0 < count <= _MOST_PERIODS:
        raise InputError(f"A plan runs from --from, or now, for 1 to {_MOST_PERIODS:,} periods. Change --to.")
    return period, count
