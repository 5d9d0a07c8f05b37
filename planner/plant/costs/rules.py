"""An item's rows of the costs table: checking each, and the JSON that stores them together."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import orjson

from planner.model.costs import SETUP, SHORTAGE, CostError, price_text, scaled
from planner.plant.errors import did_you_mean
from planner.plant.kinds import KINDS
from planner.plant.tables import (
    HOLIDAY,
    MAX_QUANTITY,
    UNLIMITED,
    WEEKDAYS,
    ChangeoverRule,
    CostRule,
    LineRule,
    RouteRule,
)

BACKLOG = "backlog"
# Each of these is one price for going without, and an item has at most one of them.
PENALTIES = (SHORTAGE, BACKLOG)
SOURCE_KINDS = ("production", "purchase")
COST_KINDS = (*SOURCE_KINDS, "holding", SHORTAGE, BACKLOG, SETUP)
# An item has one tier of each of these, whatever it is called.
_UNNAMED = (*PENALTIES, SETUP)
# With no price, this tier stands for the default, which is worked out for each decision.
DEFAULT_SHORTAGE = CostRule(SHORTAGE, "default")
# With no price, a holding tier of such a name costs that share of what the item's suppliers charge.
_YEARLY_SHARE = re.compile(r"(\d{1,4}(?:\.\d{1,12})?) ?% a year", re.ASCII)
_DAYS = (*WEEKDAYS, HOLIDAY)
_COLUMNS = KINDS["costs"].header[1:]
_KEYS = frozenset(_COLUMNS)


class RuleError(CostError):
    """A fault in one rule, which an importer can trace back to its row."""

    def __init__(self, rule: CostRule | LineRule | RouteRule | ChangeoverRule, column: str, message: str) -> None:
        super().__init__(message)
        self.rule = rule
        self.column = column


def check_rule(rule: CostRule) -> None:
    """Raises RuleError unless the rule makes sense by itself."""
    kind, tier, capacity, unit_cost, slope, _, _, _ = rule
    if kind not in COST_KINDS:
        cure = did_you_mean(kind, COST_KINDS) or " Write one of those."
        if any(word in kind for word in ("set-up", "set up", "fixed", "changeover", "order")):
            cure = " A cost that is paid once in each period with any production is of the kind setup."
        elif "discount" in kind:
            cure = " Discounts are not convex, so they cannot be planned here."
        raise RuleError(rule, "kind", f"The kind {kind!r} is not {', '.join(COST_KINDS[:-1])} or {SETUP}.{cure}")
    if capacity not in (None, UNLIMITED) and (type(capacity) is not int or not 0 <= capacity <= MAX_QUANTITY):
        raise RuleError(rule, "capacity", "Give whole units up to 10^12, a blank or 'unlimited'.")
    column = "unit_cost"
    try:
        if unit_cost is not None:
            scaled(unit_cost)
        if slope:
            column = "slope"
            scaled(slope)
    except CostError as error:
        raise RuleError(rule, column, str(error)) from None
    if kind in PENALTIES:
        if rule.dated or type(capacity) is int or scaled(slope or "0"):
            raise RuleError(rule, "kind", f"A {kind} row is one price. Leave its other cells blank.")
    elif kind == SETUP:
        if type(capacity) is int or scaled(slope or "0") or unit_cost is None:
            raise RuleError(rule, "kind", "A setup row is one price, as unit_cost. Leave capacity and slope blank.")
    elif tier == SHORTAGE:
        raise RuleError(rule, "tier", "That name is kept for the kind 'shortage'. Use it there, or rename.")
    check_days(rule)


def check_days(rule: CostRule | LineRule) -> None:
    for day in rule.days:
        if day not in _DAYS:
            raise RuleError(rule, "days", f"{day!r} is not a day. Write any of: {' '.join(_DAYS)}.")


def is_default(rule: CostRule) -> bool:
    """Whether a rule asks for the default shortage price."""
    return rule.kind == SHORTAGE and rule.tier.lower() == DEFAULT_SHORTAGE.tier and rule.unit_cost is None


def holding_at(share: Decimal) -> CostRule:
    """Return the rule for a holding cost that is a share of the suppliers' price, a year."""
    return CostRule("holding", f"{round(100 * share, 10).normalize():f}% a year")


def yearly_share(rule: CostRule) -> Decimal | None:
    """The inverse of `holding_at`. It is None for any other rule."""
    if rule.kind != "holding" or rule.unit_cost is not None or rule.dated:
        return None
    match = _YEARLY_SHARE.fullmatch(rule.tier)
    return Decimal(match[1]) / 100 if match else None


def has_source(rules: Iterable[CostRule]) -> bool:
    return any(rule.kind in SOURCE_KINDS for rule in rules)


def tidied(rule: CostRule) -> CostRule:
    """A checked rule in its one spelling, so that equal costs are stored as equal text."""
    if is_default(rule):
        return DEFAULT_SHORTAGE
    unit_cost, slope = (price and price_text(scaled(price)) for price in (rule.unit_cost, rule.slope))
    return rule._replace(
        tier=rule.kind if rule.kind in _UNNAMED else rule.tier,
        unit_cost=unit_cost,
        slope=slope,
        days=tuple(day for day in _DAYS if day in rule.days),
    )


def overlaid(rule: CostRule, change: CostRule) -> CostRule:
    """The rule with the cells that the change fills in."""
    if is_default(change) or (is_default(rule) and change.unit_cost):
        return change
    return rule._replace(
        capacity=rule.capacity if change.capacity is None else change.capacity,
        unit_cost=change.unit_cost or rule.unit_cost,
        slope=change.slope or rule.slope,
    )


def cells_of(rule: CostRule) -> tuple[str | int | None, ...]:
    """The rule as a row of the costs table, less its item."""
    return (*rule[:-1], " ".join(rule.days) or None)


def rules_text(rules: Iterable[CostRule]) -> str:
    """Return the JSON text in which an item's rules are stored."""
    rows = (zip(_COLUMNS, cells_of(rule), strict=True) for rule in rules)
    return orjson.dumps([{key: cell for key, cell in row if cell is not None} for row in rows]).decode()


def parse_rules(text: str) -> Sequence[CostRule]:
    """The inverse of `rules_text`, for text that another system may have written. Raises CostError."""
    try:
        rows = orjson.loads(text)
    except ValueError:
        rows = None
    if type(rows) is not list:
        raise CostError("The rules are not a JSON list. Insert a list with an object for each row of costs.")
    return [_rule_of(row) for row in rows]


def _rule_of(row: Any) -> CostRule:
    if type(row) is not dict or not _KEYS.issuperset(row):
        raise CostError(f"Each rule must be an object with keys from: {', '.join(_COLUMNS)}.")
    kind, tier, capacity, price, slope, first, last, days = map(row.get, _COLUMNS)
    rule = CostRule(
        f"{kind}",
        f"{tier}" if tier and kind not in _UNNAMED else f"{kind}",
        capacity,
        None if price is None else f"{price}",
        None if slope is None else f"{slope}",
        f"{first}" if first else None,
        f"{last}" if last else None,
        tuple(f"{days}".split()) if days else (),
    )
    check_rule(rule)
    return DEFAULT_SHORTAGE if is_default(rule._replace(tier=f"{tier}")) else rule
