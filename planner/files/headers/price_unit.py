"""The header Price Unit, which is the price in one program, and in another the number of units that it is for."""

from planner.files.headers.ambiguous_columns import holds_figures
from planner.files.headers.layout import Layout
from planner.files.headers.words import first_word_in, vocabulary, words_of

_PRICES = vocabulary("price cost")


def release_price_unit(layout: Layout) -> None:
    """Beside a price to buy in, Price Unit is a number of units, so stop taking it for the unit cost."""
    if _is_taken_for_the_cost(layout) and "buy_price" in layout.columns:
        del layout.columns["unit_cost"]


def refuse_unclear_price_unit(layout: Layout) -> None:
    """Beside an unused column of prices, only a person can say which is the unit cost."""
    if not _is_taken_for_the_cost(layout):
        return
    others = [
        position
        for position in layout.other_positions
        if first_word_in(layout.header[position], _PRICES) and holds_figures(layout.sample, position)
    ]
    if others:
        layout.ask_which_column("unit_cost", list(map(layout.name, (layout.columns["unit_cost"], *others))))


def _is_taken_for_the_cost(layout: Layout) -> bool:
    if "unit_cost" not in layout.columns or "unit_cost" in layout.context.options.columns:
        return False
    return words_of(layout.header[layout.columns["unit_cost"]]) == ("price", "unit")
