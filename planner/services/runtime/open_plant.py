"""An open plant: its settings, its database and its clock. Every use case starts from one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from planner.plant.assumptions import Assumptions
from planner.plant.config import key_named_since
from planner.plant.errors import DatabaseUnavailableError, InputError, NotFoundError, did_you_mean
from planner.plant.items import Item
from planner.plant.periods import timestamp
from planner.plant.setting_warnings import about_settings
from planner.plant.settings import Settings
from planner.services.runtime.logs import log
from planner.store import access, audit, outbox, schema
from planner.store import items as item_store
from planner.store.database import Database
from planner.store.lines import current_closures
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.services.runtime.signing import Signer

Clock = Callable[[], datetime]
# Items that are read and solved together. It bounds the memory of a plant of any size.
ITEMS_AT_ONCE = 5000
_UNSIGNED = (
    "A process without signing_key has added to a signed audit chain, and `planner replay --public-key` will report "
    "those records. Unless signing was meant to end, give that process the setting and restart it."
)


def system_clock() -> datetime:
    return datetime.now(UTC)


class Plant:
    def __init__(self, settings: Settings, clock: Clock, warns: bool = False) -> None:
        """With `warns`, it logs when its database turns out to be new or restored, and when a setting is doubtful."""
        self._warns = warns
        self.settings = settings
        self.clock = clock
        self.calendar = settings.calendar
        self.database = Database(settings.database.get_secret_value())
        self._prepared = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def now(self) -> str:
        return timestamp(self.clock())

    def period(self, text: str | None = None) -> int:
        """The period that a person named, or else the current one."""
        return self.calendar.parse(text) if text else self.calendar.at(self.clock())

    def assumptions(self, period: int, tx: Transaction | None = None) -> Assumptions:
        """What all of a period's decisions assume. The calendar is read in the transaction, if one is given."""
        with nullcontext(tx) if tx else self.read() as reading:
            return Assumptions.of(self.settings, period, current_closures(reading), reading.has_rows("supply_orders"))

    def setting_warnings(self) -> list[str]:
        return about_settings(self.settings, self.clock().year)

    def require_existing(self) -> None:
        """Raise InputError if there is no plant yet, where `read` or `write` would start one."""
        if not self._prepared:
            schema.require_plant(self.database)

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        if self._prepare() and self._warns:
            message = "There was no plant here, so an empty one was started. If you expected one, check the setting."
            log.warning("database_created", database=self.database.name, message=message)
        with self.database.read() as tx:
            yield tx

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """A transaction under the one write lock. What it adds to the audit chain is signed, if there is a key."""
        signer = self.signer
        self._prepare()
        with self.database.write() as tx:
            # A later release may have migrated the database while this process was running.
            schema.require_head(tx)
            seq_before, last_signature = audit.last_record(tx)
            is_signed_by_another = last_signature and not (signer and signer.has_made(last_signature))
            if is_signed_by_another and (key := key_named_since(self.settings)):
                # The key was set or changed while this process was running, and a record stays as it was signed.
                signer = self.signer = self._signer_for(key)
            yield tx
            signed_head = signer.sign(tx, seq_before) if signer else None
            if last_signature and not signer and audit.head(tx)[0] > seq_before:
                log.warning("unsigned", message=_UNSIGNED)
                outbox.add(tx, [outbox.Alert("unsigned", None, None, _UNSIGNED, str(seq_before))], self.now())
        if signer and signed_head:
            signer.witness.remember(signed_head)

    @cached_property
    def signer(self) -> "Signer | None":
        """What signs the audit chain, which only a writer needs. Raises InputError for a key that cannot be used."""
        key = self.settings.signing_key
        return self._signer_for(key) if key else None

    def _signer_for(self, key: Path) -> "Signer":
        from planner.services.runtime.signing import Signer  # Slow to load.

        return Signer(key, self.database.name, self.now)

    def _prepare(self) -> bool:
        """Check the schema on first use, or create it. Returns whether this call started a new plant."""
        if self._prepared:
            return False
        created = schema.prepare(self.database, self.calendar)
        self._prepared = True
        if self._warns:
            for warning in self.setting_warnings():
                log.warning("doubtful_setting", message=warning)
            # A role that may not read the tokens can still do its own work.
            with suppress(DatabaseUnavailableError), self.database.read() as tx:
                if notice := access.suspension_notice(tx):
                    log.warning("tokens_suspended", message=notice)
        return created


def named_items(tx: Transaction, codes: Sequence[str] | None) -> list[Item]:
    """The named items, or all of them if none is named. Raises NotFoundError."""
    if not codes:
        return item_store.current_items(tx)
    items = item_store.current_items(tx, [code for code in codes if _can_be_stored(code)])
    if unknown := sorted(set(codes) - {item.code for item in items}):
        hint = did_you_mean(unknown[0], item_store.item_codes(tx)) or " Items are created by importing their costs."
        raise NotFoundError(f"There is no item {unknown[0]!r}.{hint}")
    return items


def active_items(tx: Transaction, codes: Sequence[str] | None) -> list[Item]:
    """The named items, or all that are not retired if none is named. Naming a retired one raises InputError."""
    items = named_items(tx, codes)
    retired = [item.code for item in items if item.retired]
    if codes and retired:
        raise InputError(f"{retired[0]!r} is retired. To plan it again, import it in items with retired = no.")
    return [item for item in items if not item.retired]


def portable_items(items: list[Item]) -> list[Item]:
    """Leave out, and log, the items whose names would make a file fail to import, or come back as another item."""
    if left_out := [item.code for item in items if item_store.has_control_characters(item.code)]:
        message = "These items have control characters in their names. To export one all the same, give --item."
        log.warning("items_left_out", items=left_out, message=message)
    return [item for item in items if item.code not in left_out]


def checked_text(name: str, text: str, most: int = 1000) -> str:
    """A person's words, on one line. Raises InputError."""
    text = " ".join(text.split())
    if not text or len(text) > most or not _can_be_stored(text):
        raise InputError(f"{name}: give some plain text, of at most {most:,} characters.")
    return text


def _can_be_stored(text: str) -> bool:
    return not any(char == "\0" or "\ud800" <= char <= "\udfff" for char in text)
