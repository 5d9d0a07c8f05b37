"""A what-if in a planner's terms: more or less demand, and extra capacity. It is compared, and may be adopted."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from hashlib import sha256
from itertools import count
from typing import Any

from planner.plant.costs.closures import shares
from planner.plant.costs.regimes import regimes_from, span_of
from planner.plant.errors import InputError
from planner.plant.tables import SeriesTable, Table
from planner.services.board.book import Plans
from planner.services.cycle.revising import is_frozen
from planner.services.inputs.from_forms import rows_to_edit, table_of
from planner.services.inputs.from_web import enter
from planner.services.inputs.reports import SavedReport
from planner.services.inputs.storing import Source
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.services.studies.whatif import what_if
from planner.store import spreads

_SIDES = ("before", "after")


@dataclass(frozen=True)
class DemandChange:
    items: Sequence[str]
    percent: Decimal
    first: str
    last: str


@dataclass(frozen=True)
class ExtraCapacity:
    kind: str
    """`lines` for a line's hours, or `costs` for an item's units."""
    owner: str
    amount: Decimal
    price: Decimal
    first: str
    last: str
    days: Sequence[str]


def demand_table(plant: Plant, plans: Plans, change: DemandChange) -> SeriesTable:
    """Forecasts for the periods of the plan, from those that it has or else from its estimates."""
    low, high = plant.calendar.between(change.first or None, change.last or None)
    factor, rows = 1 + Fraction(change.percent) / 100, []
    for code in change.items:
        figures, total, given = plans.schedules[code].figures, Fraction(0), 0
        for label, forecast, estimate in zip(plans.labels, figures["forecasts"], figures["estimates"], strict=True):
            if (low or "0") <= label <= (high or "9") and (units := estimate if forecast is None else forecast):
                # Rounding each period by itself would leave a slow seller as it was.
                total += units * factor
                rows.append((code, label, round(total) - given))
                given = round(total)
    if not rows:
        reach = f"The plan runs from {plans.labels[0]} to {plans.labels[-1]}."
        raise InputError(f"Those items have no demand to change on those dates. {reach}")
    with plant.read() as tx:
        sds = spreads.standing(tx, [(code, plans.labels[0], plans.labels[-1]) for code in change.items])
    return SeriesTable("forecasts", rows, sds={row[:2]: sds[row[:2]] * float(factor) for row in rows if row[:2] in sds})


def capacity_table(plant: Plant, extra: ExtraCapacity) -> Table:
    """The owner's rows, with a new tier."""
    rows, is_line = rows_to_edit(plant, extra.kind, extra.owner), extra.kind == "lines"
    if not rows:
        raise InputError(f"There is no line {extra.owner!r}. Choose one from the list.")
    # A default has no figure, and rises with the new tier.
    stated = [row[3] for row in rows if not is_line and row[0] == "shortage" and row[3]]
    if lost := next((price for price in stated if Decimal(price) < extra.price), None):
        raise InputError(
            f"At {extra.price:f} each it would never be used, since a lost sale of {extra.owner} is taken to cost only "
            f"{lost}. If it costs more than that, raise the item's cost of a lost sale on the Plant page first."
        )
    taken, stem = {cell for row in rows for cell in row[:2]}, "extra shift" if is_line else "extra capacity"
    tier = next(name for n in count(1) if (name := f"{stem} {n}".removesuffix(" 1")) not in taken)
    amount, price, when = f"{extra.amount:f}", f"{extra.price:f}", [extra.first, extra.last, " ".join(extra.days)]

    def row(width: str, dates: list[str]) -> list[str]:
        return [tier, width, price, *dates] if is_line else ["production", tier, width, price, "", *dates]

    added = [row("0", [""] * 3), row(amount, when)] if any(when) else [row(amount, when)]
    # Tiers fill in the order of their rows.
    prices = (own[2] if is_line else own[3] * (own[0] == "production") for own in rows)
    place = next((n for n, own in enumerate(prices) if Decimal(own or 0) > extra.price), len(rows))
    table = table_of(plant, extra.kind, extra.owner, [*rows[:place], added[0], *rows[place:], *added[1:]])
    _refuse_closed(plant, extra)
    return table


def _refuse_closed(plant: Plant, extra: ExtraCapacity) -> None:
    period, periods = plant.period(), plant.settings.look_ahead
    assumptions, owner = plant.assumptions(period), {"line" if extra.kind == "lines" else "item": extra.owner}
    span = span_of(assumptions, (extra.first or None, extra.last or None, tuple(extra.days)))
    applying = [n for n, regime in enumerate(regimes_from(assumptions, (span,), period, periods)) if regime]
    if not applying:
        raise InputError(
            f"Those dates lie outside the plan, which ends with {plant.calendar.label(period + periods - 1)}."
        )
    left = shares(assumptions, closures, period, periods) if (closures := assumptions.closures_of(**owner)) else None
    if left and not any(left[n] for n in applying):
        raise InputError(
            "The calendar closes all of those days, so nothing could be made. Open them on the Plant page."
        )


def compared(plant: Plant, tables: Sequence[Any]) -> dict[str, Any]:
    """Over the look-ahead: each item that changes, and the totals."""
    results = what_if(
        plant, plant.period(), value_capacity=False, as_unattended=True, **{table.kind: table for table in tables}
    )
    groups = {each["group"]["name"]: each["group"] for each in results if each.get("group")}
    wholes = [*{tuple(each["items"]): each for each in groups.values()}.values()]
    wholes += [each for each in results if not each.get("group")]
    totals = {side: {"cost": sum(each[side]["cost"] or 0 for each in wholes)} for side in _SIDES}
    for side in _SIDES:
        totals[side] |= {
            name: sum(each[side][name] or 0 for each in results) for name in ("made", "unmet", "ending_stock")
        }
    changed = [each for each in results if each["differences"] or each["before"] != each["after"]]
    changed.sort(key=lambda each: -abs((each["after"]["cost"] or 0) - (each["before"]["cost"] or 0)))
    return totals | {"items": changed, "is_frozen": is_frozen(plant, plant.period())}


def digest_of(tables: Sequence[Table]) -> str:
    return sha256(repr([table.rows for table in tables]).encode(errors="replace")).hexdigest()


def adopt(plant: Plant, tables: Sequence[Table], digest: str, author: str) -> SavedReport:
    """`digest` is that of the tables which were compared, so that nothing is adopted unseen, or twice."""
    if digest != digest_of(tables):
        raise InputError("It was not adopted now: it has been already, or the figures have changed. Compare it again.")
    return in_turn(plant, lambda turn: enter(plant, turn, tables, Source("a what-if", author), plant.period()))
