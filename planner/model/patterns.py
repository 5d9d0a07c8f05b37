"""Lists by period that hold a few distinct entries, such as a working day's costs and a closed day's.

Windows run to years and many items share one order of days, so work is done by entry or by run where it can be.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, groupby
from operator import itemgetter
from typing import NamedTuple, TypeVar

_Entry = TypeVar("_Entry")
_Other = TypeVar("_Other")
Order = tuple[int, ...]


class Pattern(list[_Entry]):
    """A list that knows its distinct `entries`, in order of first use, and each period's place among them.

    It is never changed once made.
    """

    __slots__ = ("entries", "order")

    def __init__(self, entries: Sequence[_Entry], order: Order, listed: Iterable[_Entry] | None = None) -> None:
        if listed is None:
            # One getter for all is several times as fast, but gives a single entry bare.
            listed = itemgetter(*order)(entries) if len(order) > 1 else [entries[place] for place in order]
        super().__init__(listed)
        self.entries = entries
        self.order = order


class Runs(NamedTuple):
    """A pattern's order, as runs of consecutive periods that have one entry."""

    places: Sequence[int]
    """Each run's place among the entries."""
    lengths: Sequence[int]
    edges: Sequence[int]
    """Where each starts, and where the last ends."""


def as_pattern(listed: Sequence[_Entry]) -> Pattern[_Entry]:
    if isinstance(listed, Pattern):
        return listed
    places = {entry: place for place, entry in enumerate(dict.fromkeys(listed))}
    return Pattern(list(places), tuple(map(places.__getitem__, listed)), listed)


def distinct(listed: Sequence[_Entry]) -> Iterable[_Entry]:
    """Return each entry once."""
    return listed.entries if isinstance(listed, Pattern) else set(listed)


def leading(listed: Sequence[_Entry], count: int) -> list[_Entry]:
    """Return the first `count` periods. Those of a pattern are a pattern too."""
    if not isinstance(listed, Pattern):
        return list(listed[:count])
    if count >= len(listed):
        return listed
    order = listed.order[:count]
    # Entries are in order of first use, so those that the slice does not use are the last ones.
    used = len(listed.entries)
    while used and used - 1 not in order:
        used -= 1
    return Pattern(listed.entries[:used], order, listed[:count])


def paired(one: Pattern[_Entry], other: Pattern[_Other]) -> tuple[list[tuple[_Entry, _Other]], Order]:
    """Return the distinct pairs of two patterns' entries, and their order, as far as both go."""
    places = _pairs_of(one.order, other.order)
    return [(one.entries[first], other.entries[second]) for first, second in places.entries], places.order


@lru_cache(maxsize=256)
def _pairs_of(one: Order, other: Order) -> Pattern[tuple[int, int]]:
    return as_pattern(list(zip(one, other, strict=False)))


@lru_cache(maxsize=1024)
def runs_in(order: Order) -> Runs:
    runs = [(place, len(list(run))) for place, run in groupby(order)]
    places, lengths = zip(*runs, strict=True)
    return Runs(places, lengths, list(accumulate(lengths, initial=0)))
