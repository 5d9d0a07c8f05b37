"""Order lines as a sentence names them."""

from planner.plant.orders.lines import SalesLine, SupplyLine


def number_of(line: SalesLine | SupplyLine) -> str:
    """Return a line's order, with its position if it has one: SO-7/10."""
    return f"{line.order}/{line.position}" if line.position else line.order


def name_of(line: SalesLine | SupplyLine) -> str:
    """Return a line's number with the other party, such as "SO-7/10 for Acme" or "PO-3 from Bolt & Co"."""
    if isinstance(line, SalesLine):
        return f"{number_of(line)} for {line.customer}" if line.customer else number_of(line)
    return f"{number_of(line)} from {line.supplier}" if line.supplier else number_of(line)
