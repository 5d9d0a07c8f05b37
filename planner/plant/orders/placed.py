"""How much of a decision the supply orders with its key have placed, and how much that leaves to order."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from planner.plant.orders.lines import SupplyLine
from planner.plant.orders.making import tiers_stood_for


class Progress(NamedTuple):
    """One supplier's part of a decision."""

    placed: int
    to_order: int
    """Below zero, more has been placed than is now wanted."""

    @property
    def text(self) -> str:
        if self.to_order > 0:
            return f"{self.placed:,} placed, {self.to_order:,} more to order"
        if self.to_order < 0:
            return f"{self.placed:,} placed, cut by {-self.to_order:,}"
        return f"{self.placed:,} placed"


class Unplaced(NamedTuple):
    """One supplier's part of an earlier decision, which the plan counts on though no supply order records it."""

    item: str
    supplier: str
    period: str
    arrives: str
    soonest: str
    """When it comes if it is ordered now."""
    units: int


def ordered(line: SupplyLine) -> int:
    """Return all that a line brings, whether it has come yet or not."""
    return line.open + line.received


def tier_of(line: SupplyLine, tiers: Collection[str]) -> str | None:
    """Return the tier that a line's supplier names, in any case."""
    supplier = (line.supplier or "").casefold()
    return next((tier for tier in tiers if tier.casefold() == supplier), None)


def progress_by_tier(
    tiers: Mapping[str, int], suppliers: Collection[str], lines: Sequence[SupplyLine], *, is_earlier: bool
) -> dict[str, Progress]:
    """Share out the lines among a decision's tiers, of which `suppliers` are those that are bought.

    A line whose supplier is no tier counts all the same, so that nothing is ordered twice: the ERP may spell the name
    otherwise, or the buyer may have gone elsewhere. Of an earlier decision, a line leaves nothing to order: the plan
    counts on the line alone, and has made up any difference since.
    """
    placed = dict.fromkeys(tiers, 0)
    others = []
    for line in lines:
        if named := tier_of(line, tiers):
            placed[named] += ordered(line)
        else:
            others.append(line)
    for line in others:
        # A line with no supplier is likely to be a production order.
        in_turn = sorted(tiers, key=lambda tier: (tier in suppliers) != bool(line.supplier))
        left = ordered(line)
        for tier in in_turn:
            taken = left if tier == in_turn[-1] else min(left, max(0, tiers[tier] - placed[tier]))
            placed[tier] += taken
            left -= taken

    stood_in = tiers_stood_for((line.supplier for line in lines), tiers) if is_earlier else ()
    return {
        tier: Progress(placed[tier], 0 if tier in stood_in else units - placed[tier]) for tier, units in tiers.items()
    }


def overall(tiers: Mapping[str, int], suppliers: Collection[str], lines: Sequence[SupplyLine]) -> Progress:
    """Return the progress of all that a present decision buys. If it buys nothing, it is that of all that it starts."""
    by_tier = progress_by_tier(tiers, suppliers, lines, is_earlier=False)
    parts = [progress for tier, progress in by_tier.items() if tier in suppliers or progress.placed or not suppliers]
    placed = sum(ordered(line) for line in lines)
    return Progress(placed, sum(part.placed + part.to_order for part in parts) - placed)
