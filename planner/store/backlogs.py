"""Which items may owe units, and so may be counted below zero."""

from contextlib import suppress

import orjson

from planner.store.transaction import Transaction


def backlogged_items(tx: Transaction) -> frozenset[str]:
    """Find the items whose current costs have a backlog price."""
    sql = """SELECT item, rules FROM costs c WHERE rules LIKE :word
             AND NOT EXISTS (SELECT 1 FROM costs WHERE item = c.item AND id > c.id)"""
    return frozenset(item for item, rules in tx.rows(sql, word="%backlog%") if prices_backlog(rules))


def prices_backlog(rules: str) -> bool:
    """Say whether an item's stored cost rules have a backlog price. Rules that cannot be read have none."""
    with suppress(ValueError, TypeError, AttributeError):
        return any(rule.get("kind") == "backlog" for rule in orjson.loads(rules))
    return False
