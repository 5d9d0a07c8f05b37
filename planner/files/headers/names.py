"""The names under which people keep our columns and tables."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import product

from planner.files.headers.words import COUNTING, ENDING, STARTING, is_qualifier, words_of
from planner.files.sheets import Cell, listed, text_of
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS, LATER_KINDS, READ_KINDS

# For each column: groups of names, surest first. Two headers from the best group present are ambiguous.
Names = Sequence[set[str]]


_KIND_NAMES = {
    name.replace("_", ""): kind.name
    for kind in KINDS.values()
    for name in (kind.name, kind.name.removesuffix("s"), *kind.aliases)
}
_EARLIER_KINDS = tuple(kind for kind in KINDS if kind not in LATER_KINDS)
_TOTAL = (
    r"(grand |sub ?-?)?totals?|sum|(zwischen)?summe|gesamt(summe|ergebnis)?|ergebnis|(overall )?result"
    r"|total g[eé]n[eé]ral|sous-total|totale"
)
_LEADING_QUALIFIERS = COUNTING | {"daily", "weekly", "monthly", "opening", "closing", "ending", "current"}
# These name a column only when they stand alone, unlike in Days of cover or Unit weight.
_ONLY_ALONE = {"day", "days", "time", "units", "y", "to", "from", "end", "start", "max", "type", "code", "name"}


@cache
def names_for(kind: str) -> dict[str, Names]:
    """Return the groups of folded headers under which each of a kind's columns is known."""
    return {
        column.name: [{folded(column.name)}, *(set(group.split()) for group in column.headers)]
        for column in READ_KINDS[kind].readable
    }


def folded(cell: Cell) -> str:
    """A header without its case, accents, punctuation, or unit in brackets."""
    text = unicodedata.normalize("NFKD", text_of(cell)[:200]).casefold()
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", text)


def is_known_header(cell: Cell, kinds: Iterable[str] = _EARLIER_KINDS) -> bool:
    name = folded(cell)
    return any(name in group for kind in kinds for groups in names_for(kind).values() for group in groups)


def kind_named(name: str) -> str | None:
    return _KIND_NAMES.get(folded(name))


def is_total(text: str) -> bool:
    return bool(re.fullmatch(rf"({_TOTAL}):?", text, re.IGNORECASE))


def is_subtotal(text: str) -> bool:
    return bool(re.search(rf"^({_TOTAL})\b|\b({_TOTAL}):?$", text, re.IGNORECASE))


def match_columns(
    header: Sequence[Cell],
    kind: str,
    mapped: Mapping[str, str] | None = None,
    fits: Callable[[str, int], bool] = lambda ours, position: True,
) -> dict[str, list[int]]:
    """Return the positions at which each of a kind's columns may stand.

    `mapped` has the headers that a person chose. `fits` tells several candidates apart by their content.
    """
    mapped = mapped or {}
    names = names_for(kind)
    if unknown := sorted(mapped.keys() - names.keys()):
        raise InputError(f"--column: {kind} has no column {unknown[0]!r}. Its columns are {listed(list(names), 9)}.")
    texts = [text_of(cell).casefold() for cell in header]
    found = {ours: [n for n, text in enumerate(texts) if text == theirs.casefold()] for ours, theirs in mapped.items()}
    whole_names = [{folded(cell)} for cell in header]
    stems = list(map(_stems, header))
    # A header that is just a name goes before one that also has a unit or the like. Value is the last resort.
    for admits_value, spellings in product((False, True), (whole_names, stems)):
        for ours, groups in names.items():
            if ours in mapped or found.get(ours):
                continue
            taken = {position for positions in found.values() for position in positions}
            usable = [group for group in groups if admits_value or "value" not in group]
            positions = _best_matches(usable, spellings, taken)
            if len(positions) > 1:
                positions = [position for position in positions if fits(ours, position)] or positions
            found[ours] = positions
    return {ours: positions for ours, positions in found.items() if positions}


def _best_matches(groups: Names, spellings: Sequence[set[str]], taken: set[int]) -> list[int]:
    """Return the free positions that have a name from the first group that any of them has."""
    for group in groups:
        if positions := [n for n, spelling in enumerate(spellings) if spelling & group and n not in taken]:
            return positions
    return []


def _stems(cell: Cell) -> set[str]:
    """Return what is left of a header as the words that only qualify it come off: Lead time, of Lead time in days."""
    whole = list(words_of(cell)) if isinstance(cell, str) else []
    variants = [whole]
    if len(whole) > 1 and whole[0] in _LEADING_QUALIFIERS:
        variants.append(whole[1:])
    stems = set()
    for words in variants:
        stems.add("".join(words))
        while len(words) > 1 and (is_qualifier(words[-1]) or words[-1] in ENDING | STARTING | COUNTING):
            words.pop()
            stems.add("".join(words))
    return stems - _ONLY_ALONE
