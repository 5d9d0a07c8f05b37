"""Item codes and other names, which stay text, and matching them to those that the plant has."""

import re
from datetime import date, time, timedelta

from planner.files.cells.dates import Places
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Sheet, listed
from planner.plant.errors import did_you_mean
from planner.plant.kinds import FAMILIES, Column
from planner.plant.owned import unknown_name
from planner.plant.tables import EVERY_ITEM, MAX_NAME_LENGTH

_MOST_SUGGESTIONS = 20


def name_fault(cell: Cell, text: str, what: str = "item") -> str | None:
    """Say why a cell cannot be a name, or return None if it can."""
    if isinstance(cell, date | time | timedelta):
        return f"The spreadsheet has turned this {what} into a date. Format the column as text and type it again."
    if isinstance(cell, float) and abs(cell) >= 1e15:
        return f"The spreadsheet has rounded this {what}. Format the column as text and type it again."
    if not text:
        return f"The {what} is blank. Fill it in on every row."
    if len(text) > MAX_NAME_LENGTH or re.search(r"[\x00-\x1f\x7f-\x9f\ufffd]", text):
        return f"Give the {what} at most {MAX_NAME_LENGTH} characters, with no line breaks or control characters."
    return None


def loose(name: str) -> str:
    """Return a name without the differences of case, spaces and hyphens that people overlook."""
    return re.sub(r"[\s_-]+", " ", name.casefold())


def code_in(text: str) -> str:
    """Return PUMP for Odoo's [PUMP] Pump big. Any other text stays as it is."""
    bracketed = text.startswith("[") and re.match(r"\[([^\]]+)\](\s|$)", text)
    return bracketed[1].strip() if bracketed else text


def names_an_item(text: str, known: frozenset[str]) -> bool:
    return text in known or code_in(text) in known


def match_items(places: Places, sheet: Sheet, context: ReadContext) -> dict[Cell, str]:
    """The known item that each cell names. Any other cell is a fault, unless unknown items are skipped."""
    matched, unknown = _matched(places, sheet, "item", context.known_items)
    sheet.unknown_items += unknown.values()
    if unknown and context.options.skip_unknown:
        sheet.notes.append(f"Unknown items passed over: {listed(list(unknown.values()))}.")
        return matched
    for count, (cell, text) in enumerate(unknown.items()):
        sheet.offers["skip_unknown"] = True
        hint = _hint(text, context.known_items) if count < _MOST_SUGGESTIONS else ""
        cure = "Correct it, import its costs first, or use --skip-unknown."
        sheet.fault(f"This item is unknown.{hint} {cure}", *places[cell], cell)
    return matched


def match_names(places: Places, sheet: Sheet, column: Column, known: frozenset[str]) -> dict[Cell, str]:
    """The name that each cell stands for. A new one is a fault if the column refers to another table."""
    matched, unknown = _matched(places, sheet, column.name, known)
    for count, (cell, text) in enumerate(unknown.items() if column.refers_to else ()):
        sheet.fault(unknown_name(column, text, known, count < _MOST_SUGGESTIONS), *places[cell], cell)
    return matched | unknown


def known_products(context: ReadContext) -> frozenset[str]:
    """Return the names that a row of changeovers may have."""
    return context.known_items.union(context.known_names.get(FAMILIES, ()), [EVERY_ITEM])


def match_products(places: Places, sheet: Sheet, column: Column, context: ReadContext) -> dict[Cell, str]:
    """The item, family or * that each cell names. Any other cell is a fault, unless unknown items are skipped."""
    known = known_products(context)
    matched, unknown = _matched(places, sheet, "item", known)
    if unknown and context.options.skip_unknown:
        sheet.notes.append(f"Unknown names passed over under {column.name}: {listed(list(unknown.values()))}.")
        return matched
    for count, (cell, text) in enumerate(unknown.items()):
        sheet.fault(unknown_name(column, text, known, count < _MOST_SUGGESTIONS), *places[cell], cell)
    return matched


def _matched(places: Places, sheet: Sheet, what: str, known: frozenset[str]) -> tuple[dict[Cell, str], dict[Cell, str]]:
    """The cells that have a known name, and those that have another."""
    texts = {cell: sheet.plain_text(cell) for cell in places}
    matched = {cell: text for cell, text in texts.items() if text in known}
    if len(matched) == len(texts):
        return matched, {}
    by_loose_name: dict[str, list[str]] = {}
    for name in known:
        by_loose_name.setdefault(loose(name), []).append(name)
    exact = set(matched.values())
    unknown = {}
    renamed = []
    coded = []
    for cell, text in texts.items():
        if cell in matched:
            continue
        candidates = by_loose_name.get(loose(text), []) or by_loose_name.get(loose(code_in(text)), [])
        if code_in(text) in known:
            matched[cell] = code_in(text)
            coded.append(f"{text} → {matched[cell]}")
        elif fault := name_fault(cell, text, what):
            sheet.fault(fault, *places[cell], cell)
        # A file that has both spellings may mean two items.
        elif len(candidates) == 1 and candidates[0] not in exact:
            matched[cell] = candidates[0]
            renamed.append(f"{text} → {candidates[0]}")
        else:
            unknown[cell] = text
    if coded:
        sheet.notes.append(f"{what.title()}s matched by the code in brackets: {listed(coded)}.")
    if renamed:
        sheet.notes.append(f"{what.title()}s matched apart from case, spaces and hyphens: {listed(renamed)}.")
    return matched, unknown


def _hint(text: str, known: frozenset[str]) -> str:
    padded = sorted(name for name in known if name.lstrip("0") == text.lstrip("0"))
    return f" Did you mean {padded[0]!r}? Leading zeros count." if padded else did_you_mean(text, known)
