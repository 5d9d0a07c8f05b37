"""What people call our tables and columns."""

from collections.abc import Collection

from planner.files.output.spreadsheets import OutputTable

TABLES = {
    "actuals": "Sales history",
    "forecasts": "Forecasts",
    "inventory": "Stock",
    "costs": "Costs",
    "items": "Item details",
    "orders": "Customer orders",
    "sales_orders": "Sales orders, line by line",
    "supply_orders": "Supply orders, line by line",
    "suppliers": "Suppliers and their prices",
    "receipts": "Deliveries due in",
    "produced": "What was produced",
    "calendar": "Calendar",
    "lines": "Lines and their hours",
    "routes": "Routes",
    "components": "Bill of materials",
    "changeovers": "Changeovers",
    "ceilings": "Ceilings on demand",
    "events": "Stock-outs, one-offs and promotions",
}
_COLUMNS = {
    "sd": "Give or take",
    "max_demand": "Highest demand",
    "like": "Sells like",
    "min_lot": "Minimum lot",
    "multiple": "Pack size",
    "overtime": "Overtime capacity",
    "buy_price": "Price to buy in",
    "shortage_cost": "Cost of a lost sale",
    "open": "Share left open",
    "tiers": "Source",
    "stock": "Closing stock",
    "unmet": "Unmet demand",
    "backlog": "Owed",
    "needed": "Periods of forecast used",
    "hour_value": "One more hour is worth",
    "available": "Hours available",
}


def title_of(column: str) -> str:
    return _COLUMNS.get(column) or column[:1].upper() + column[1:].replace("_", " ")


def readable(table: OutputTable, without: Collection[str] = ()) -> OutputTable:
    """For a person: with titles over its columns, and without those that only a program wants."""
    kept = [place for place, name in enumerate(table.header) if name not in without]
    header = [table.header[place] for place in kept]
    rows = ([row[place] for place in kept] for row in table.rows) if without else table.rows
    return table._replace(header=header, rows=rows, titles=list(map(title_of, header)))
