"""The rows that put one table back as it stood before an import, sparing what has been changed again since."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from planner.plant.items import Item
from planner.plant.kinds import STORED_KINDS, Kind
from planner.plant.owned import key_of
from planner.plant.tables import Cells
from planner.services.inputs.appending import Difference, item_row
from planner.store import import_log, owned
from planner.store.import_log import Part, Version
from planner.store.imports import Change, as_written
from planner.store.transaction import Transaction, chunks

_ITEMS_AT_ONCE = 200


@dataclass
class Reversal:
    part: Part
    void: set[int]
    """The later records that are no change of mind: imports that have been undone, and undoings."""
    difference: Difference = field(default_factory=Difference)
    left: list[str] = field(default_factory=list)
    """What has been changed again since, in words."""
    created: list[str] = field(default_factory=list)
    """Items that had no costs before."""

    @property
    def kind(self) -> Kind:
        return STORED_KINDS[self.part.body["table"]]

    def work_out(self, tx: Transaction) -> None:
        if self.kind.shape == "owned":
            self._owners(tx)
            return
        reverse = {"series": self._figure, "costs": self._costs, "items": self._item}[self.kind.shape]
        key_width = 2 if self.kind.shape == "series" else 1
        for codes in chunks(import_log.items_written(tx, self.part), _ITEMS_AT_ONCE):
            versions = import_log.versions(tx, self.kind.name, codes)
            for history in self._histories(versions, lambda cells: cells[:key_width]):
                reverse(*history)
        if self.kind.shape == "series":
            self._queue_periods()

    def _histories(
        self, versions: Iterable[Version], key: Callable[[Cells], Hashable]
    ) -> Iterator[tuple[list[Version], list[Version], list[Version]]]:
        """For each key that the import wrote: the rows before it, its own, and those since."""
        by_key: dict[Hashable, list[Version]] = {}
        for version in versions:
            by_key.setdefault(key(version.cells), []).append(version)
        for history in by_key.values():
            if own := [n for n, version in enumerate(history) if import_log.wrote(self.part, version)]:
                yield history[: own[0]], history[own[0] : own[-1] + 1], history[own[-1] + 1 :]

    def _overtaken(self, written: Any, standing: Any, since: Sequence[Version]) -> bool:
        return written != standing or any(version.import_seq not in self.void for version in since)

    def _figure(self, before: list[Version], own: list[Version], since: list[Version]) -> None:
        item, period = own[-1].cells[:2]
        if self._overtaken(_figure(own), _figure(own + since), since):
            self.left.append(f"{self.kind.name} of {item} for {period}")
        elif (row := _figure(before)) != _figure(own):
            self.difference.rows.append(row or (item, period, 0, 1))

    def _queue_periods(self) -> None:
        periods: dict[str, list[str]] = {}
        for item, period, *_ in self.difference.rows:
            periods.setdefault(item, []).append(period)
        self.difference.changes = [Change(item, self.kind.name, min(own), max(own)) for item, own in periods.items()]

    def _costs(self, before: list[Version], own: list[Version], since: list[Version]) -> None:
        item = own[-1].cells[0]
        if self._overtaken(own[-1].cells, (own + since)[-1].cells, since):
            self.left.append(f"costs of {item}")
        elif before:
            self.difference.rows.append(before[-1].cells)
            self.difference.changes.append(Change(item, "costs"))
        else:
            self.created.append(item)

    def _item(self, before: list[Version], own: list[Version], since: list[Version]) -> None:
        """Column by column, since a later import may have set only others."""
        written, standing = own[-1].cells, (own + since)[-1].cells
        earlier, row = before[-1].cells if before else item_row(Item(written[0], "")), list(standing)
        for n, name in enumerate(self.kind.header):
            if earlier[n] == written[n]:
                continue
            changing = [new for old, new in pairwise([own[-1], *since]) if old.cells[n] != new.cells[n]]
            if self._overtaken(written[n], standing[n], changing):
                self.left.append(f"{name} of {written[0]}")
            else:
                row[n] = earlier[n]
        if tuple(row) != standing:
            self.difference.rows.append(row)
            self.difference.changes.append(Change(written[0], "items"))

    def _owners(self, tx: Transaction) -> None:
        """An owner's rows make sense only together, so they go back together or not at all."""
        kind, restored = self.kind, []
        for before, own, since in self._histories(import_log.versions(tx, kind.name), kind.owner_of):
            owner = kind.owner_of(own[0].cells)
            earlier, standing = _rows(kind, before), _rows(kind, before + own + since)
            if self._overtaken(_rows(kind, before + own), standing, since):
                self.left.append(f"{kind.name} of {owner}" if owner else kind.name)
                continue
            self.difference.rows += [(*key, 1) for key in standing if key not in earlier]
            self.difference.rows += [(*cells, 0) for cells in earlier.values()]
            restored.append(owner)
        self.difference.changes = [Change(item, kind.name) for item in owned.items_affected(tx, kind.name, restored)]


def _figure(history: list[Version]) -> Sequence[Any] | None:
    return as_written(history[-1].cells) if history and history[-1].cells[3] != 1 else None


def _rows(kind: Kind, history: list[Version]) -> dict[Cells, Cells]:
    """The rows that count after these versions, by key, in order."""
    rows: dict[Cells, Cells] = {}
    for version in history:
        cells = tuple(None if cell in (None, "") else str(cell) for cell in version.cells[:-1])
        rows.pop(key_of(kind, cells), None)
        if version.cells[-1] != 1:
            rows[key_of(kind, cells)] = cells
    return rows
