"""Tables out, as CSV or xlsx. Exported inputs import again unchanged."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import IO, Any

from planner.files.output.spreadsheets import OutputTable, Value, write_tables
from planner.files.output.titles import readable
from planner.files.tables.series import TEMPLATE_COLUMN
from planner.model.costs import CostError
from planner.plant.costs.rules import cells_of, parse_rules
from planner.plant.decisions import Decision, runs_text, tiers_text
from planner.plant.errors import InputError, did_you_mean
from planner.plant.groups.versions import as_kept
from planner.plant.items import Item
from planner.plant.kinds import KINDS, WHOLE_PLANT, Kind
from planner.plant.owned import as_number
from planner.plant.planning.item_plans import ItemPlan
from planner.services.forecasting.accuracy import accuracy, accuracy_table
from planner.services.inputs.from_history import estimates_table
from planner.services.runtime.open_plant import Plant, named_items, portable_items
from planner.services.views.adherence import adherence, adherence_table
from planner.services.views.load import lines_of, load, load_table
from planner.services.views.look_ahead import look_ahead
from planner.services.views.purchases import purchases, purchases_table, with_blocked
from planner.store import decisions, owned, series, spreads
from planner.store.transaction import Transaction

EXPORTS = ("decisions", "plan", "load", "purchases", "adherence", "estimates", "accuracy", *KINDS, WHOLE_PLANT)
_DECISION_COLUMNS = """item period revision status quantity quantity_max shortfall tiers opening_stock stock_source
    arrives window needed closed_form missing reason decided_at decided_by unmet group lines gap horizon
    backlog components estimated""".split()  # noqa: SIM905
_PLAN_COLUMNS = """item period demand arriving quantity tiers shortfall stock status unmet lines backlog firm estimated
    sd safety_stock""".split()  # noqa: SIM905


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
    """Returns the number of rows written."""
    if what not in EXPORTS:
        choices = [*EXPORTS, "audit"]
        raise InputError(
            f"{what!r} cannot be exported.{did_you_mean(what, choices)} Choose from: {', '.join(choices)}."
        )
    span = plant.calendar.between(first, last)
    if what == "plan":
        return write_tables(file, file_format, [plan_ahead(plant, span, codes)])
    if what == "adherence":
        return write_tables(file, file_format, [adherence_table(adherence(plant, codes, first, last))])
    if what == "purchases":
        period, count = _ahead(plant, span)
        return write_tables(file, file_format, [purchases_table(with_blocked(*purchases(plant, period, codes, count)))])
    if what == "estimates":
        period, count = _ahead(plant, span)
        return write_tables(file, file_format, [estimates_table(plant, period, codes, count)])
    if what == "accuracy":
        end = plant.period(span[1]) + 1 if span[1] else plant.period()
        count = max(1, min(1000, end - plant.period(span[0]))) if span[0] else None
        return write_tables(file, file_format, [accuracy_table(accuracy(plant, end, codes, count)[0])])
    if what == "load":
        return write_tables(file, file_format, [_load(plant, span, codes)])
    with plant.read() as tx:
        items = named_items(tx, codes)
        if what == "decisions":
            rows = _decision_rows(tx, span, list(codes) if codes else None, all_revisions)
            return write_tables(file, file_format, [OutputTable(what, _DECISION_COLUMNS, rows)])
        items = items if codes else portable_items(items)
        kinds = KINDS if what == WHOLE_PLANT else [what]
        return write_tables(file, file_format, [_input_table(tx, kind, items, span) for kind in kinds])


def readable_decisions(standing: Iterable[Decision], descriptions: Mapping[str, str]) -> OutputTable:
    words = {"optimal": "proven", "near_optimal": "near optimal"}
    header = "item description period make tiers lines opening_stock unmet arrives status reason".split()  # noqa: SIM905
    rows = (
        (
            *(d.item, descriptions[d.item], d.period, d.ordered, tiers_text(d.tiers), tiers_text(d.lines)),
            *(d.opening_stock, d.unmet, d.arrives, words.get(d.status, d.status), d.reason),
        )
        for d in standing
    )
    return readable(OutputTable("decisions", header, rows))


def template_table(windows: list[dict[str, Any]]) -> OutputTable:
    """The sheet for a planner to fill in: one row for each forecast that could change a decision."""
    rows = [
        (window["item"], each["period"], None, "no limit" if each["units"] is None else each["units"])
        for window in windows
        for each in sorted(window["could_change"], key=lambda each: each["period"])
    ]
    return OutputTable("forecasts", (*KINDS["forecasts"].header, TEMPLATE_COLUMN), rows, to_fill=["quantity"])


def cost_rows(items: Sequence[Item]) -> Iterator[Sequence[Value]]:
    for item in items:
        try:
            rules = parse_rules(item.costs)
        except CostError as error:
            raise InputError(f"The stored costs of {item.code!r} are unusable. {error} Import new ones.") from None
        for rule in rules:
            prices = (None if price is None else Decimal(price) for price in (rule.unit_cost, rule.slope))
            yield item.code, *cells_of(rule)[:3], *prices, *cells_of(rule)[5:]


def _input_table(tx: Transaction, kind: str, items: list[Item], span: tuple[str | None, str | None]) -> OutputTable:
    shape, header = KINDS[kind].shape, KINDS[kind].header
    if shape == "series":
        codes = [item.code for item in items]
        figures = series.current_rows(tx, kind, codes, *span)
        if kind == "forecasts" and (sds := spreads.standing(tx, [(c, span[0] or "0", span[1] or "9") for c in codes])):
            return OutputTable(kind, (*header, "sd"), ((*row, sds.get(row[:2])) for row in figures))
        return OutputTable(kind, header, figures)
    if shape == "owned":
        return OutputTable(kind, header, _owned_rows(tx, KINDS[kind], items))
    if shape == "costs":
        return OutputTable(kind, header, cost_rows(items))
    rows = [
        (
            item.code,
            item.description,
            item.safety_stock,
            item.lead_time,
            item.max_demand,
            "yes" if item.retired else "no",
            Decimal(item.safety_cover) or None,
            item.min_lot or None,
            item.multiple if item.multiple > 1 else None,
            Decimal(item.service_level) if item.service_level else None,
        )
        for item in items
    ]
    return OutputTable(kind, header, rows)


def _owned_rows(tx: Transaction, kind: Kind, items: list[Item]) -> Iterator[Sequence[Value]]:
    owners = [item.code for item in items] if kind.belongs_to_items else None
    for rows in owned.current_rows(tx, kind.name, owners).values():
        for cells in as_kept(kind.name, list(rows.values())):
            numbers = map(as_number, kind.columns, cells)
            yield [cell if number is None else number for cell, number in zip(cells, numbers, strict=True)]


def _decision_rows(
    tx: Transaction, span: tuple[str | None, str | None], codes: list[str] | None, all_revisions: bool
) -> Iterator[Sequence[Value]]:
    for decision in decisions.stream(tx, span, codes, all_revisions):
        cells = vars(decision) | {"tiers": tiers_text(decision.tiers), "missing": runs_text(decision.missing, 50)}
        cells["lines"], cells["components"] = tiers_text(decision.lines), tiers_text(decision.components)
        yield [cells[name] for name in _DECISION_COLUMNS]


def _ahead(plant: Plant, span: tuple[str | None, str | None]) -> tuple[int, int | None]:
    """The first period, and how many."""
    period = plant.period(span[0])
    count = span[1] and plant.period(span[1]) - period + 1
    if isinstance(count, int) and not 0 < count <= 1000:
        raise InputError("A plan runs from --from, or now, for 1 to 1,000 periods. Change --to.")
    return period, count or None


def _load(plant: Plant, span: tuple[str | None, str | None], codes: Sequence[str] | None) -> OutputTable:
    (period, count), names = _ahead(plant, span), lines_of(plant, codes) if codes else None
    return load_table([] if names == [] else load(plant, period, names, count))


def plan_ahead(plant: Plant, span: tuple[str | None, str | None], codes: Sequence[str] | None) -> OutputTable:
    period, count = _ahead(plant, span)
    return plan_table(look_ahead(plant, period, codes, count))


def plan_table(plans: Iterable[ItemPlan]) -> OutputTable:
    """A row for each item and period. A blocked item has one row, whose status says why."""
    return OutputTable("plan", _PLAN_COLUMNS, (row for plan in plans for row in _plan_rows(plan)))


def _plan_rows(plan: ItemPlan) -> Iterator[Sequence[Value]]:
    if plan.reason:
        cells = {"item": plan.item, "period": plan.label(0), "status": f"blocked: {plan.reason}"}
        yield [cells.get(name) for name in _PLAN_COLUMNS]
    backlog = plan.backlog
    for offset, quantity in enumerate(plan.quantity):
        yield (
            plan.item,
            plan.label(offset),
            plan.demand[offset],
            plan.arriving[offset],
            quantity,
            tiers_text(plan.tiers(offset)),
            plan.shortfall[offset],
            plan.stock[offset],
            plan.certainty[offset],
            plan.unmet[offset],
            tiers_text(plan.lines(offset)),
            backlog[offset],
            "yes" if offset in plan.firm else None,
            "yes" if offset in plan.estimated else None,
            plan.sd[offset],
            plan.safety_stock[offset] or None,
        )
