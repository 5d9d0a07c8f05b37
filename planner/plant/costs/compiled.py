"""An item's cost curves in the form in which they are stored, so that a cycle need not work them out from its rules.

The form follows from the rules alone. Settings decide only which regimes occur, and so which curves it has to hold.
It is a cache: replay always works from the rules.
"""

import marshal
import struct
from functools import lru_cache
from itertools import accumulate, chain
from typing import NamedTuple
from zlib import crc32

import orjson

from planner.model.costs import CostError, Curve, ProductionCost, Step
from planner.model.curve_rows import COUNTABLE, FIELDS, common_grain, rows_of
from planner.plant.assumptions import Assumptions
from planner.plant.costs.regimes import Dates, Regime
from planner.plant.costs.sheet import cost_sheet

# Raise this if the form changes, or the curves that the same rules give. What is stored is then compiled again.
_EDITION = 1
# Later versions of the format mark which objects are shared, so equal values could give different bytes.
PLAIN_MARSHAL = 2


class Shape(NamedTuple):
    """What an item's curves have in common with many others': all but the figures."""

    dates: tuple[Dates, ...]
    """Of each dated rule."""
    regimes: tuple[tuple[Regime, int], ...]
    """Each regime, with the number of its production curve. Regimes with equal curves have one number."""
    names: tuple[tuple[str, ...], ...]
    """Of each production curve's tiers."""
    holding_tiers: int

    @property
    def tiers(self) -> int:
        return max(map(len, self.names))

    @property
    def figures(self) -> int:
        """How many floats an item of this shape has."""
        curves = len(self.names)
        return 1 + 2 * curves + FIELDS * (curves * self.tiers + self.holding_tiers)


def compile_costs(rules_text: str, assumptions: Assumptions, period: int) -> bytes | None:
    """Return the curves of every regime from a period on. It is None for costs that cannot be planned as columns.

    The first line is the `Shape`, as JSON. Little-endian floats follow: whether the prices are whole; each production
    curve's hard capacity; where its marshalled steps end; the production curves' rows; and the holding curve's row.
    Last come the marshalled steps, which are exact and are what a fingerprint covers, with the holding curve's last.
    """
    try:
        sheet = cost_sheet(rules_text)
        by_regime = sheet.curves_by_regime(assumptions, period)
    except CostError:
        return None
    today, holding = next(iter(by_regime.values()))
    has_dated_holding = any(curve.steps != holding.steps for _, curve in by_regime.values())
    if sheet.backlog is not None or today.setup is not None or has_dated_holding:
        return None

    numbers: dict[tuple[Step, ...], int] = {}
    production: list[ProductionCost] = []
    regimes = []
    for regime, (curve, _) in sorted(by_regime.items()):
        number = numbers.setdefault(curve.steps, len(numbers))
        if number == len(production):
            production.append(curve)
        regimes.append((f"{regime:x}", number))
    grain = common_grain([*production, holding])
    (holding_row,) = rows_of([holding], grain or 1)
    dates = [(rule.first, rule.last, rule.days) for rule in sheet.dated]
    names = [[step.name for step in curve.steps] for curve in production]
    steps = list(map(_marshalled, production))
    figures = [
        grain is not None,
        *(COUNTABLE if curve.capacity is None else curve.capacity for curve in production),
        *accumulate(map(len, steps)),
        *chain.from_iterable(rows_of(production, grain or 1)),
        *holding_row,
    ]
    shape = orjson.dumps([dates, regimes, names, len(holding_row) // FIELDS])
    return b"".join([shape, b"\n", struct.pack(f"<{len(figures)}d", *figures), *steps, _marshalled(holding)])


@lru_cache(maxsize=4096)
def shape_from(line: bytes) -> Shape:
    dates, regimes, names, holding_tiers = orjson.loads(line)
    return Shape(
        tuple((first, last, tuple(days)) for first, last, days in dates),
        tuple((int(regime, 16), number) for regime, number in regimes),
        tuple(map(tuple, names)),
        holding_tiers,
    )


def checksum(rules_text: str, compiled: bytes) -> int:
    """Tie compiled curves to their rules and to this edition, so that what is damaged or outdated is not used."""
    return crc32(compiled, crc32(rules_text.encode(), _EDITION))


def list_header(length: int) -> bytes:
    """Return the bytes that begin a marshalled list. Its values follow them, each marshalled by itself."""
    return b"[" + length.to_bytes(4, "little")


def _marshalled(curve: Curve) -> bytes:
    return marshal.dumps(list(map(tuple, curve.steps)), PLAIN_MARSHAL)
