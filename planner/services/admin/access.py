"""Named tokens, browsers' sessions, and requests that can be retried safely."""

import secrets
from collections.abc import Callable
from datetime import timedelta
from hashlib import sha256
from typing import Any, NamedTuple

import orjson

from planner.plant.errors import InputError, NotFoundError, did_you_mean
from planner.plant.periods import timestamp
from planner.services.runtime.open_plant import Plant, checked_text
from planner.services.solving.groups import Turn, in_turn
from planner.store import access, audit
from planner.store.transaction import Transaction

ROLES = ("reader", "planner")
SESSION_LIFE = timedelta(days=30)


class User(NamedTuple):
    name: str
    role: str


def _digest(text: str) -> str:
    # A token or a session's id is 256 random bits, so a fast hash is enough.
    return sha256(text.encode(errors="replace")).hexdigest()


def create_token(plant: Plant, name: str, role: str, author: str) -> str:
    """Create a token and return it. Only its hash is kept."""
    name = checked_text("name", name, 100)
    token = f"pln_{secrets.token_urlsafe(32)}"
    if role not in ROLES:
        raise InputError(f"{role!r} is not a role. Choose reader or planner.")
    with plant.write() as tx:
        if any(earlier["name"] == name for earlier in access.tokens(tx)):
            raise InputError(f"The name {name!r} has been used. Choose another, so that the audit log stays clear.")
        at = plant.now()
        access.add_token(tx, name, _digest(token), role, at)
        _record(tx, name, {"created": name, "role": role, "by": author, "at": at})
    return token


def revoke_token(plant: Plant, name: str, author: str) -> None:
    plant.require_existing()
    with plant.write() as tx:
        _named_token(tx, name)
        access.end_sessions_of(tx, name)
        at = plant.now()
        if access.revoke(tx, name, at):
            _record(tx, name, {"revoked": name, "by": author, "at": at})


def confirm_token(plant: Plant, name: str, author: str) -> None:
    """Vouch for a token, which lifts the suspension that a restore puts on it."""
    plant.require_existing()
    with plant.write() as tx:
        token = _named_token(tx, name)
        if token["revoked_at"]:
            raise InputError(f"The token {name!r} is revoked for good. Create another with `planner token create`.")
        if token["suspended"]:
            # The backup cannot know which of its sessions have been signed out since.
            access.end_sessions_of(tx, name)
        access.clear(tx, name)
        _record(tx, name, {"confirmed": name, "by": author, "at": plant.now()})


def _named_token(tx: Transaction, name: str) -> access.TokenListing:
    by_name = {token["name"]: token for token in access.tokens(tx)}
    if name not in by_name:
        raise NotFoundError(f"There is no token {name!r}.{did_you_mean(name, by_name)}")
    return by_name[name]


def _record(tx: Transaction, name: str, body: dict[str, str]) -> None:
    audit.Chain(tx).append("token", [body | {"digest": access.digest_of_token(tx, name)}])


def list_tokens(plant: Plant) -> list[access.TokenListing]:
    with plant.read() as tx:
        return access.tokens(tx)


def unrevoked_tokens(plant: Plant) -> list[str]:
    """The names of the tokens that have not been revoked."""
    return [token["name"] for token in list_tokens(plant) if not token["revoked_at"]]


def identify(plant: Plant, token: str | None, session: str | None = None) -> tuple[User | None, bool]:
    """Whose token or session this is, and whether the plant asks for one. Revoking all tokens opens nothing."""
    with plant.read() as tx:
        holder = None
        if token:
            holder = access.holder(tx, _digest(token))
        elif session:
            holder = access.holder_of_session(tx, _digest(session), _oldest_start(plant))
        return User(*holder) if holder else None, access.any_tokens(tx)


def start_session(plant: Plant, token: str) -> str | None:
    """Returns the id of a new session, or None if the token is not valid. Only the id's hash is kept."""
    # Asked before writing, so that a stranger cannot hold up the one writer.
    user, _ = identify(plant, token)
    if user is None:
        return None
    session = secrets.token_urlsafe(32)
    with plant.write() as tx:
        access.end_sessions_before(tx, _oldest_start(plant))
        access.add_session(tx, _digest(session), user.name, plant.now())
    return session


def end_session(plant: Plant, session: str) -> None:
    digest = _digest(session)
    with plant.read() as tx:
        if not access.has_session(tx, digest):
            return
    with plant.write() as tx:
        access.end_session(tx, digest)


def _oldest_start(plant: Plant) -> str:
    return timestamp(plant.clock() - SESSION_LIFE)


def write_once(plant: Plant, author: str, key: str | None, request: str, work: Callable[[Turn], Any]) -> Any:
    """Do the work in one transaction; or, if this key has been seen, return what it returned then."""
    if key is None:
        return in_turn(plant, work)
    key_digest = _digest(repr((author, key)))
    request_digest = _digest(request)

    def once(turn: Turn) -> Any:
        if earlier := access.earlier_reply(turn.tx, key_digest):
            earlier_request, earlier_reply = earlier
            if earlier_request != request_digest:
                raise InputError("Idempotency-Key: this key came with a different request. Use a new one.")
            return orjson.loads(earlier_reply)
        reply = work(turn)
        access.keep_reply(turn.tx, key_digest, request_digest, orjson.dumps(reply).decode(), plant.now())
        return reply

    return in_turn(plant, once)
