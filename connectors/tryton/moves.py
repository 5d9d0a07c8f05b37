"""A production's input and output moves, for exactly the quantity that was decided."""

from .rpc import Record, Tryton

_FIELDS = ("product", "unit", "quantity", "from_location", "to_location", "company", "unit_price", "currency")
# Tryton scales a bill in floats, and then rounds inputs up and outputs down: 7 of a batch of 100 would take 8 parts,
# and 29 would give 28. Asking for this share less, or more, outweighs that noise and changes nothing else.
_FLOAT_NOISE = 1e-14


def input_moves(tryton: Tryton, production: Record) -> list[Record]:
    return _from_the_bill(tryton, production, "inputs", production["quantity"] * (1 - _FLOAT_NOISE))


def output_moves(tryton: Tryton, production: Record) -> list[Record]:
    """One move for the product, and then those of its by-products.

    Tryton would give the product in the bill's unit, rounded down, so that 7 units against a bill for a dozen are 0.
    """
    moves = _from_the_bill(tryton, production, "outputs", production["quantity"] * (1 + _FLOAT_NOISE))
    main = [move for move in moves if move["product"] == production["product"]]
    by_products = [move for move in moves if move["product"] != production["product"]]
    as_decided = {"unit": production["unit"], "quantity": production["quantity"]}
    return [move | as_decided for move in main[:1]] + by_products


def _from_the_bill(tryton: Tryton, production: Record, side: str, quantity: float) -> list[Record]:
    """Tryton works out the moves, as it does for its own form."""
    form = production | {"id": -1, "inputs": [], "outputs": [], "quantity": quantity}
    changes = tryton.call("production", "on_change", form, ["quantity"])
    return [{name: move.get(name) for name in _FIELDS} for _, move in changes.get(side, {}).get("add", [])]
