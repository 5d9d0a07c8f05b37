"""Storing a family's forecast, as ordinary forecasts of its items."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from planner.plant.errors import InputError
from planner.services.board.editing import Report, store_cells
from planner.services.forecasting.present import Present, members_of, present_forecasts
from planner.services.inputs.edits import Edit, Place, refuse_overwriting
from planner.services.inputs.storing import Source
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn

_MOST_PERIODS_AHEAD = 6000


class Total(NamedTuple):
    """A family's forecast for a period. None withdraws the forecasts of its items."""

    family: str
    period: str
    quantity: int | None

    @property
    def place(self) -> Place:
        return Place("forecasts", self.period, self.family)


def share_out(
    plant: Plant, turn: Turn, totals: Sequence[Total], source: Source, seen: Mapping[Place, int | None] | None = None
) -> Report:
    """Store all the totals or none, as one import. The report's `forecasts` are the shares. Raises InputError.

    `seen` has the sums of people's forecasts that the author saw. If they have changed, it raises OvertakenError.
    """
    today = plant.period()
    offsets = {total.period: _offset_of(plant, total.period) for total in totals}
    count = max(offsets.values(), default=0) + 1
    members = {
        family: present_forecasts(plant, turn.tx, members_of(turn.tx, family), today, count)
        for family in dict.fromkeys(total.family for total in totals)
    }
    if seen is not None:
        stored = {total.place: _sum_of_peoples(members[total.family], offsets[total.period]) for total in totals}
        refuse_overwriting([Edit(*total.place, seen[total.place], total.quantity) for total in totals], stored)
    edits = []
    for total in totals:
        offset = offsets[total.period]
        shares = _shares_of(total, members[total.family], today, offset)
        for member in members[total.family]:
            code = member.item.code
            edits.append(Edit("forecasts", total.period, code, member.people[offset], shares.get(code)))
    report = store_cells(plant, turn, edits, source)
    del report["edits"]
    return report | {
        "forecasts": [{"item": edit.item, "period": edit.period, "quantity": edit.value} for edit in edits]
    }


def in_proportion(total: int, weights: Mapping[str, int]) -> dict[str, int]:
    """Whole shares that add up to the total. The units that are left over go to the largest remainders."""
    whole = sum(weights.values())
    shares = {code: total * weight // whole for code, weight in weights.items()}
    by_remainder = sorted(weights, key=lambda code: -(total * weights[code] % whole))
    for code in by_remainder[: total - sum(shares.values())]:
        shares[code] += 1
    return shares


def _offset_of(plant: Plant, label: str) -> int:
    offset = plant.calendar.index(label) - plant.period()
    if not 0 <= offset < _MOST_PERIODS_AHEAD:
        raise InputError(f"{label} {'has ended' if offset < 0 else 'is too far off'}. Give a coming period.")
    return offset


def _sum_of_peoples(members: Sequence[Present], offset: int) -> int | None:
    figures = [units for member in members if (units := member.people[offset]) is not None]
    return sum(figures) if figures else None


def _shares_of(total: Total, members: Sequence[Present], today: int, offset: int) -> dict[str, int]:
    """Share it as the items' present forecasts for its period are. Raises InputError."""
    if total.quantity is None:
        return {}
    weights = {member.item.code: member.forecast(offset) or 0 for member in members}
    if not total.quantity or len(members) == 1:
        return dict.fromkeys(weights, total.quantity)
    if not any(weights.values()):
        # Slow sellers' whole units may all be 0 in one period, where their means are not.
        weights = {member.item.code: _mean_in_millionths(member, today + offset) for member in members}
    if not any(weights.values()):
        raise InputError(
            f"No item of {total.family!r} has a forecast above 0 for {total.period}, or a history, to share "
            f"{total.quantity:,} by. Enter the items' own forecasts."
        )
    return in_proportion(total.quantity, weights)


def _mean_in_millionths(member: Present, period: int) -> int:
    return round(member.made.estimate.figures(period, 1).means[0] * 1e6) if member.made else 0
