"""Which rows a source lists, without their figures, and how many of them a later answer has lost."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import orjson

from planner.plant.kinds import KINDS
from planner.plant.spoken import first_few
from planner.plant.tables import CostTable, ItemTable, SeriesTable, Table

# It sorts after every date.
NEVER_ENDS = "9"
# Among fewer rows than this, losing most of them is ordinary.
FEWEST_GUARDED_ROWS = 5


@dataclass(frozen=True)
class Listing:
    """The rows of one answer from a source, without their figures."""

    ends: dict[str, tuple[str, ...]]
    """For each item or line, the last date of each of its rows, in order."""

    @classmethod
    def of_rows(cls, rows: Iterable[tuple[str, str | None]]) -> Self:
        """Each row is given as its owner and its last date, if it has one."""
        ends: dict[str, list[str]] = defaultdict(list)
        for owner, end in rows:
            ends[owner].append(end or NEVER_ENDS)
        return cls({owner: tuple(sorted(dates)) for owner, dates in ends.items()})

    @classmethod
    def of_names(cls, names: Iterable[str]) -> Self:
        return cls(dict.fromkeys(names, (NEVER_ENDS,)))

    @classmethod
    def of(cls, table: Table) -> Self:
        # Today's stock list takes the place of yesterday's, so the dates of its rows do not matter.
        if isinstance(table, ItemTable) or table.kind == "inventory":
            return cls.of_names(row[0] for row in table.rows)
        if isinstance(table, CostTable):
            return cls.of_rows((item, rule.last) for item, rule in table.rows)
        if isinstance(table, SeriesTable):
            return cls.of_rows((item, period) for item, period, _ in table.rows)
        kind = KINDS[table.kind]
        end = next((place for place, name in enumerate(kind.header) if name in ("to", "due")), None)
        return cls.of_rows((kind.owner_of(cells), None if end is None else cells[end]) for cells in table.rows)

    def as_text(self) -> str:
        """Owners with the same dates share them, so a forecast of every item for a year stays small."""
        owners: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for owner, ends in self.ends.items():
            owners[ends].append(owner)
        return orjson.dumps(list(owners.items())).decode()

    @classmethod
    def from_text(cls, text: str) -> Self:
        by_owner: dict[str, tuple[str, ...]] = {}
        for ends, owners in orjson.loads(text):
            by_owner |= dict.fromkeys(owners, tuple(ends))
        return cls(by_owner)

    @property
    def first_date(self) -> str:
        return min((ends[0] for ends in self.ends.values()), default=NEVER_ENDS)

    def counts_from(self, first: str) -> dict[str, int]:
        """How many of each owner's rows have not ended before a date."""
        return {owner: len(ends) - bisect_left(ends, first) for owner, ends in self.ends.items()}


@dataclass(frozen=True)
class Loss:
    """The rows that a source's answer lacks, against its last one."""

    expected: int
    """The rows that an answer would have if it had lost none."""
    lacking: dict[str, int]
    """How many each item or line has lost. A row that has only moved to another date is not lost."""
    withdraws: bool
    """Whether the source replaces its table."""

    @classmethod
    def between(cls, before: Listing, after: Listing, first: str, withdraws: bool) -> Self:
        """Rows that end before `first` have left as time has passed, and count on neither side."""
        expected = before.counts_from(first)
        listed = after.counts_from(first)
        newcomers = listed.keys() - expected.keys()
        # A source of the latest changes, such as each day's cycle counts, names other items every time.
        if not withdraws and 2 * len(newcomers) > len(listed):
            expected = {owner: count for owner, count in expected.items() if owner in listed}
        shortfalls = {owner: count - listed.get(owner, 0) for owner, count in sorted(expected.items())}
        lacking = {owner: count for owner, count in shortfalls.items() if count > 0}
        return cls(sum(expected.values()), lacking, withdraws)

    @property
    def lost(self) -> int:
        return sum(self.lacking.values())

    def exceeds(self, share: float) -> bool:
        return self.expected >= FEWEST_GUARDED_ROWS and self.lost / self.expected > share

    def __str__(self) -> str:
        text = f"It lacks {self.lost:,} of {self.expected:,} rows"
        # The calendar's rows belong to the plant, whose name is blank.
        names = [repr(owner) for owner in self.lacking if owner]
        return f"{text}, of {first_few(names, 5)}." if names else f"{text}."
