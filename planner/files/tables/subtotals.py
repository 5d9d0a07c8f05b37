"""Rows for one item and period that must not simply be added up: totals of the others, and unlike figures."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from planner.files.headers.row_units import pieces_in
from planner.files.sheets import Cell, listed
from planner.files.tables.figures import Figures

_Amounts = Mapping[Cell, int | Fraction]
_CURE = "Use --subtotals drop to leave such rows out, or --subtotals keep to add them like any other."


def totals_among(figures: Figures, groups: Sequence[Sequence[int]], amounts: _Amounts) -> set[int]:
    """Return the figures to leave out as subtotals. Each group has the indexes of those for one item and period."""
    sheet = figures.layout.sheet
    choice = figures.layout.context.options.subtotals
    if choice == "keep":
        return set()
    dropped: set[int] = set()
    suspected: list[int] = []
    unlabelled_groups = 0
    has_returns = False
    for group in groups:
        values = [amounts[figures.values[index]] for index in group]
        called = [figures.rows[index] in figures.called_totals for index in group]
        if any(called) and not all(called):
            for place, index in enumerate(group):
                if not called[place]:
                    continue
                dropped.add(index)
                if not choice and not _sums_its_neighbours(place, values, called):
                    message = f"This row is called a total, but it is not the sum of the rows beside it. {_CURE}"
                    sheet.fault(message, *figures.place("quantity", index), figures.values[index])
        elif sum(map(bool, values)) > 2:
            unlabelled_groups += 1
            # A total stands first or last, and is half of the sum of all the rows.
            suspected += [group[end] for end in (0, -1) if 2 * values[end] == sum(values)][:1]
            has_returns |= min(values) < 0
    # Among many deliveries, a few are the sum of the others by chance. So is one invoice line beside a credit note.
    is_credit_note = has_returns and figures.unused and len(suspected) == 1
    if choice == "drop":
        dropped.update(suspected)
    elif 2 * len(suspected) > unlabelled_groups and not is_credit_note:
        message = f"This is the sum of the other rows for its item and period, so it may be their total. {_CURE}"
        sheet.fault(message, *figures.place("quantity", suspected[0]), figures.values[suspected[0]])
    if dropped:
        sheet.notes.append(f"Rows passed over as subtotals: {listed(sorted({figures.rows[n] for n in dropped}))}.")
    return dropped


def _sums_its_neighbours(place: int, values: Sequence[int | Fraction], called: Sequence[bool]) -> bool:
    """Tell whether a total is the sum of all the parts, or of those just above or just below it."""
    parts = [value for value, is_called in zip(values, called, strict=True) if not is_called]
    sums = [sum(parts)]
    for step in (-1, 1):
        total = Fraction(0)
        neighbour = place + step
        while 0 <= neighbour < len(values) and not called[neighbour]:
            total += values[neighbour]
            neighbour += step
        sums.append(total)
    # Each part may have been rounded for show.
    return any(abs(Fraction(values[place] - total)) <= len(parts) // 2 for total in sums)


def refuse_unlike(figures: Figures, groups: Sequence[Sequence[int]]) -> None:
    """Two versions of a forecast, or cases and pallets, have no sum."""
    layout = figures.layout
    for position, labels in figures.sorts.items():
        for group in groups:
            sorts = list(dict.fromkeys(labels[figures.rows[index]] for index in group))
            # Dozens have been turned into pieces, unless one factor was given for all.
            if len(sorts) > 1 and ("quantity" in layout.context.options.scale or not all(map(pieces_in, sorts))):
                name = layout.name(position)
                layout.sheet.fault(
                    f"Rows for one item and period have {listed(sorts)}, which cannot be added up. Keep the rows of "
                    f"one sort, or use --ignore {name!r} if they can.",
                    figures.rows[group[-1]],
                    name,
                )
                break
