"""One item's rows of a table that has a quantity for each period."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass


@dataclass(unsafe_hash=True)  # Never changed once made; a frozen class is slower to build.
class Series:
    """Rows of one table, in order of period. Offsets count from the period being decided."""

    offsets: Sequence[int] = ()
    quantities: Sequence[int] = ()
    rows: Sequence[int] = ()
    """Where each quantity came from: a row id, or for an earlier decision its audit record."""

    def by_offset(self) -> dict[int, int]:
        return dict(zip(self.offsets, self.quantities, strict=True))

    def entries(self) -> Iterator[tuple[int, int, int]]:
        """Yield the offset, the quantity and the row of each."""
        return zip(self.offsets, self.quantities, self.rows, strict=False)

    def split(self, first: int, last: int) -> tuple["Series", "Series"]:
        """Return the rows from one offset to another, and the rest."""
        begin = bisect_left(self.offsets, first)
        end = max(begin, bisect_right(self.offsets, last))
        if end - begin == len(self.offsets):
            return self, NOTHING
        columns = (self.offsets, self.quantities, self.rows)
        inside = Series(*(column[begin:end] for column in columns)) if begin < end else NOTHING
        return inside, Series(*([*column[:begin], *column[end:]] for column in columns))

    def joined(self, other: "Series") -> "Series":
        """Return the rows of both, which have no period in common."""
        if not other.offsets:
            return self
        return Series(*map(list, zip(*sorted([*self.entries(), *other.entries()]), strict=True)))

    def ahead(self, count: int) -> list[int | None]:
        """The quantities of the first `count` periods, as far as there are any, with None in the gaps."""
        offsets = self.offsets
        if not offsets or offsets[-1] < 0:
            return []
        known = offsets[-1] + 1
        has_no_gaps = known <= len(offsets) and offsets[-known] == 0
        if has_no_gaps:
            return list(self.quantities[-known:][:count])
        quantities = self.by_offset()
        return [quantities.get(offset) for offset in range(min(count, known))]


NOTHING = Series()
