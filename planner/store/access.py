"""Access tokens, the browsers that are signed in with them, and the replies that make a retried request harmless."""

from typing import NamedTuple

from typing_extensions import TypedDict

from planner.store.transaction import Transaction

# A token works only while this table clears it. A backup leaves its rows out.
CLEARED = "cleared_tokens"


class TokenListing(TypedDict):
    """A token, as `planner token list` shows it."""

    name: str
    role: str
    created_at: str
    revoked_at: str | None
    suspended: bool


class Holder(NamedTuple):
    """Whose a valid token is."""

    name: str
    role: str


def _home(tx: Transaction) -> str:
    """Make the SQL for a number that names this very copy of the table `tokens`.

    On PostgreSQL a restored table has a new number, so clearance does not survive anyone else's pg_dump either.
    """
    return "CAST(CAST('tokens' AS regclass) AS BIGINT)" if tx.postgres else "0"


def _is_cleared(tx: Transaction) -> str:
    return f"EXISTS (SELECT 1 FROM {CLEARED} c WHERE c.name = tokens.name AND c.home = {_home(tx)})"


def add_token(tx: Transaction, name: str, digest: str, role: str, at: str) -> None:
    tx.insert("tokens", ("name", "digest", "role", "created_at"), [(name, digest, role, at)])
    clear(tx, name)


def clear(tx: Transaction, name: str) -> None:
    """Clear a token for use in this copy of the database."""
    tx.run(f"DELETE FROM {CLEARED} WHERE name = :name", name=name)
    tx.run(f"INSERT INTO {CLEARED} (name, home) VALUES (:name, {_home(tx)})", name=name)


def tokens(tx: Transaction) -> list[TokenListing]:
    suspended = f"revoked_at IS NULL AND NOT {_is_cleared(tx)} AS suspended"
    rows = tx.records(f"SELECT name, role, created_at, revoked_at, {suspended} FROM tokens ORDER BY name")
    return [row | {"suspended": bool(row["suspended"])} for row in rows]


def digest_of_token(tx: Transaction, name: str) -> str:
    return str(tx.value("SELECT digest FROM tokens WHERE name = :name", name=name))


def suspension_notice(tx: Transaction) -> str | None:
    """Return what a person must be told while any token is suspended."""
    if names := [repr(token["name"]) for token in tokens(tx) if token["suspended"]]:
        return (
            f"This database comes from a backup, so these tokens are suspended: {', '.join(names)}. Any may have "
            "been revoked since. For each, run `planner token confirm NAME` or `planner token revoke NAME`."
        )
    return None


def any_tokens(tx: Transaction) -> bool:
    return tx.has_rows("tokens")


def holder(tx: Transaction, digest: str) -> Holder | None:
    """Find whose token has a digest, if it is still valid."""
    return _valid_token(tx, "digest = :digest", digest=digest)


def holder_of_session(tx: Transaction, digest: str, since: str) -> Holder | None:
    """Find whose valid token a browser session was started with, unless it started before `since`."""
    session = "SELECT token_name FROM sessions WHERE sessions.digest = :digest AND started_at >= :since"
    return _valid_token(tx, f"name IN ({session})", digest=digest, since=since)


def _valid_token(tx: Transaction, condition: str, **values: str) -> Holder | None:
    sql = f"SELECT name, role FROM tokens WHERE {condition} AND revoked_at IS NULL AND {_is_cleared(tx)}"
    rows = tx.rows(sql, **values)
    return Holder(*rows[0]) if rows else None


def add_session(tx: Transaction, digest: str, token_name: str, at: str) -> None:
    tx.insert("sessions", ("digest", "token_name", "started_at"), [(digest, token_name, at)])


def has_session(tx: Transaction, digest: str) -> bool:
    return bool(tx.value("SELECT 1 FROM sessions WHERE digest = :digest", digest=digest))


def end_session(tx: Transaction, digest: str) -> None:
    tx.run("DELETE FROM sessions WHERE digest = :digest", digest=digest)


def end_sessions_of(tx: Transaction, token_name: str) -> None:
    tx.run("DELETE FROM sessions WHERE token_name = :name", name=token_name)


def end_sessions_before(tx: Transaction, moment: str) -> None:
    tx.run("DELETE FROM sessions WHERE started_at < :moment", moment=moment)


def revoke(tx: Transaction, name: str, at: str) -> bool:
    """Revoke a token. Returns False if there is none of that name, or it was revoked already."""
    sql = "UPDATE tokens SET revoked_at = :at WHERE name = :name AND revoked_at IS NULL"
    return bool(tx.run(sql, name=name, at=at))


def earlier_reply(tx: Transaction, key: str) -> tuple[str, str] | None:
    """Read the digest of the request that last used an idempotency key, and the reply that it got."""
    rows = tx.rows("SELECT request_digest, body FROM replies WHERE key = :key", key=key)
    return rows[0] if rows else None


def keep_reply(tx: Transaction, key: str, request_digest: str, body: str, at: str) -> None:
    tx.insert("replies", ("key", "request_digest", "body", "recorded_at"), [(key, request_digest, body, at)])


def forget_replies_before(tx: Transaction, moment: str) -> None:
    tx.run("DELETE FROM replies WHERE recorded_at < :moment", moment=moment)
