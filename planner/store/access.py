"""Access tokens, and the replies that make a retried request harmless."""

from typing import Any

from planner.store.transaction import Transaction


def add_token(tx: Transaction, name: str, digest: str, role: str, at: str) -> None:
    tx.insert("tokens", ("name", "digest", "role", "created_at"), [(name, digest, role, at)])


def tokens(tx: Transaction) -> list[dict[str, Any]]:
    return tx.records("SELECT name, role, created_at, revoked_at FROM tokens ORDER BY name")


def any_tokens(tx: Transaction) -> bool:
    return tx.has_rows("tokens")


def holder(tx: Transaction, digest: str) -> tuple[str, str] | None:
    """The name and role of a token that is still valid."""
    rows = tx.rows("SELECT name, role FROM tokens WHERE digest = :digest AND revoked_at IS NULL", digest=digest)
    return rows[0] if rows else None


def revoke(tx: Transaction, name: str, at: str) -> bool:
    return bool(
        tx.run("UPDATE tokens SET revoked_at = :at WHERE name = :name AND revoked_at IS NULL", name=name, at=at)
    )


def earlier_reply(tx: Transaction, key: str) -> tuple[str, str] | None:
    rows = tx.rows("SELECT request_digest, body FROM replies WHERE key = :key", key=key)
    return rows[0] if rows else None


def keep_reply(tx: Transaction, key: str, request_digest: str, body: str, at: str) -> None:
    tx.insert("replies", ("key", "request_digest", "body", "recorded_at"), [(key, request_digest, body, at)])
