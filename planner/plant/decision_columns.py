"""Many decisions kept as columns, which takes a fraction of the time and the memory of an object for each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

from planner.plant.decisions import Decision


@dataclass
class DecisionColumns:
    """Decisions that differ in only some fields. Both mappings are keyed by the names of `Decision`'s fields."""

    shared: dict[str, Any]
    """What all of them have alike. A field that is in neither mapping has its default."""
    own: dict[str, Sequence[Any]]
    """For each field in which they differ, its value in each of them. `item` is always among these."""

    def __len__(self) -> int:
        return len(self.own["item"])

    def __getitem__(self, position: int) -> Decision:
        return Decision(**self.shared, **{name: column[position] for name, column in self.own.items()})

    @property
    def template(self) -> Decision:
        """A decision that has only what they share."""
        return Decision(item="", **self.shared)

    def column(self, name: str) -> Sequence[Any]:
        """Return one field of each decision."""
        return self.own[name] if name in self.own else [getattr(self.template, name)] * len(self)

    def share_what_is_alike(self, *names: str) -> None:
        """Move those of some fields to `shared` in which all the decisions are equal."""
        for name in names:
            column = self.own[name]
            if column and column.count(column[0]) == len(column):
                self.shared[name] = self.own.pop(name)[0]


class DecisionList(Sequence[Decision]):
    """A list of decisions. One that is kept in columns becomes an object only while it is being looked at."""

    def __init__(self) -> None:
        self._sources: list[Decision | DecisionColumns] = []
        self._positions: list[int] = []
        """Each decision's position in its source, if that has columns."""

    @classmethod
    def of(cls, codes: Iterable[str], objects: dict[str, Decision], columns: DecisionColumns | None) -> "DecisionList":
        """List those of the items that have a decision in either form, in the order given."""
        listed = cls()
        if not columns:
            listed._sources = [objects[code] for code in codes if code in objects]
            listed._positions = [0] * len(listed._sources)
            return listed
        position_of = dict(zip(columns.own["item"], range(len(columns)), strict=True))
        decided = [code for code in codes if code in position_of or code in objects]
        listed._sources = [objects.get(code, columns) for code in decided]
        listed._positions = [position_of.get(code, 0) for code in decided]
        return listed

    def __len__(self) -> int:
        return len(self._sources)

    @overload
    def __getitem__(self, index: int) -> Decision: ...

    @overload
    def __getitem__(self, index: slice) -> list[Decision]: ...

    def __getitem__(self, index: int | slice) -> Decision | list[Decision]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        source = self._sources[index]
        return source if isinstance(source, Decision) else source[self._positions[index]]

    def column(self, name: str) -> Iterator[Any]:
        """Yield one field of every decision, without making any object."""
        for source, position in zip(self._sources, self._positions, strict=True):
            if isinstance(source, Decision):
                yield getattr(source, name)
            elif name in source.own:
                yield source.own[name][position]
            else:
                yield source.shared[name] if name in source.shared else getattr(source.template, name)

    def extend(self, other: "DecisionList") -> None:
        self._sources += other._sources
        self._positions += other._positions

    def sort_by_item(self) -> None:
        codes = list(self.column("item"))
        order = sorted(range(len(codes)), key=codes.__getitem__)
        self._sources = [self._sources[index] for index in order]
        self._positions = [self._positions[index] for index in order]
