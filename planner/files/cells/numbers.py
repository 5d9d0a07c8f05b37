"""Settling the numbers of a whole table: one decimal mark for all its cells, or a refusal."""

import re
import unicodedata
from collections.abc import Collection
from decimal import Context, Decimal
from fractions import Fraction

from planner.files.cells.dates import Places, best_conventions
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Sheet, text_of
from planner.plant.setting_types import DecimalMark
from planner.plant.tables import MAX_QUANTITY, UNLIMITED

Exact = int | Decimal
_MARKS: tuple[DecimalMark, ...] = (".", ",")
_WORDS = {".": "a decimal point", ",": "a decimal comma"}
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺]|EUR|USD|GBP|CHF|AUD|CAD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|kr\.?|zł|Kč)"
# Other spellings of a currency. A plain $, ¥ or kr could be any of several, so it matches no code.
_SAME_CURRENCY = {"EUR": "€", "GBP": "£", "INR": "₹", "PLN": "zł", "CZK": "Kč", "USD": "US$", "BRL": "R$", "kr.": "kr"}
# The minus sign, and the full-width forms that East Asian keyboards type.
_PLAIN_FORMS = {ord("−"): "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}
_MISSING = {"", "*", "n/a", "na", "n.a.", "#n/a", "nan", "null", "none", "-", "–", "—", "?"}


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    """Match a number with this decimal mark, whose thousands may be grouped in the Western or the Indian way."""
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping} '’])(?:\d{{3}}(?P=gap))*\d{{3}}|[1-9]\d?(?:,\d\d)+,\d{{3}}(?!,)"
    return re.compile(rf"(?P<whole>{grouped}|\d*)(?:[{mark}](?P<part>\d*))?(?P<power>[eE][+-]?\d{{1,2}})?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _MISSING


def looks_like_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(
            re.fullmatch(r"[-+(]?[$€£]? ?\d[\d ,.'’\xa0\u202f]*([eE][-+]?\d+)?[-)]? ?[$€£]?", cell.strip()[:60])
        )
    return isinstance(cell, int | float | Decimal)


def scaled(number: Exact, factor: Fraction) -> Exact:
    """Multiply a number by a factor, keeping 15 digits if the product is not whole."""
    if factor == 1:
        return number
    product = Decimal(number) * factor.numerator / factor.denominator
    return int(product) if product == int(product) else Decimal(f"{Context(15).normalize(product):f}")


def is_unlimited(cell: Cell) -> bool:
    return text_of(cell).lower() in (UNLIMITED, "inf", "infinity", "∞")


def settle_numbers(
    locations: Places,
    sheet: Sheet,
    context: ReadContext,
    prices: Collection[Cell] = (),
    fractional: Collection[Cell] = (),
) -> tuple[dict[Cell, Exact], dict[Cell, str]]:
    """Return the number of each cell that has one, and the fault of each that has none.

    A fault of the whole table goes to `sheet`, and some cells may then be in neither result.

    Args:
        locations: Each distinct cell, with where it stands in the sheet.
        prices: The cells that may carry a currency sign.
        fractional: Other cells that are likely to have decimals. That only breaks a tie between the decimal marks.
    """
    values: dict[Cell, Exact] = {}
    possible = {}
    failed = {}
    for cell in locations:
        if isinstance(cell, str) and len(cell) < 19 and cell.isascii() and cell.isdigit():
            values[cell] = int(cell)
        elif by_mark := _readings(cell, sheet, cell in prices):
            possible[cell] = by_mark
        else:
            failed[cell] = "This is not a number. Write digits, such as 380."
    signs = {_SAME_CURRENCY.get(sign, sign) for cell in prices for sign in re.findall(_CURRENCY, text_of(cell))}
    if len(signs) > 1:
        sheet.fault(f"Prices are in several currencies: {' '.join(sorted(signs))}. Convert them to one.")
    stated = context.options.stated.decimal_mark
    marks = [stated] if stated else best_conventions(_MARKS, possible.values())
    if len(marks) > 1 and (ambiguous := [cell for cell, by_mark in possible.items() if by_mark["."] != by_mark[","]]):
        if (mark := _by_convention(ambiguous, {*prices, *fractional}, sheet, context)) is None:
            cell = ambiguous[0]
            choices = f"This could be {possible[cell]['.']} or {possible[cell][',']}."
            cure = "Say which with --decimal-mark . or --decimal-mark , or the setting decimal_mark."
            if context.options.is_typed:
                cure = "Type it without the separator."
            sheet.fault(f"{choices} {cure}", *locations[cell], cell)
            return values, failed
        marks = [mark]
    mark = marks[0]
    for cell, by_mark in possible.items():
        if mark in by_mark:
            values[cell] = by_mark[mark]
        else:
            rule = "--decimal-mark says" if stated else "the other cells have"
            failed[cell] = f"This is no number with {_WORDS[mark]}, as {rule}. Write all the numbers alike."
    telling = (cell for cell, by_mark in possible.items() if mark in by_mark and by_mark.get(".") != by_mark.get(","))
    if (example := next(telling, None)) is not None:
        sheet.notes.append(f"Numbers: with {_WORDS[mark]}, so {text_of(example)!r} is {values[example]}.")
    return values, failed


def _by_convention(
    cells: list[Cell], decimals: Collection[Cell], sheet: Sheet, context: ReadContext
) -> DecimalMark | None:
    """Choose the decimal mark for cells that could have either; None if nothing tells.

    Programs that write decimal commas do not separate cells with commas. Failing that, it is the plant's usual mark.
    """
    commas = sheet.separator == ","
    if commas and all(cell in decimals and "," not in text_of(cell) for cell in cells):
        return "."
    if commas and not context.usual.decimal_mark and all("," in text_of(cell) or cell in decimals for cell in cells):
        return "."
    return context.usual.decimal_mark


def _readings(cell: Cell, sheet: Sheet, is_price: bool) -> dict[DecimalMark, Decimal]:
    """Return the cell's number under each decimal mark with which it is valid."""
    if isinstance(cell, int | float | Decimal):
        number = Decimal(text_of(cell))
        return dict.fromkeys(_MARKS, number) if number.is_finite() and abs(number.adjusted()) < 400 else {}
    if not isinstance(cell, str) or len(cell) > 100:
        return {}
    spaces = {ord(char): " " for char in cell if unicodedata.category(char) == "Zs"}
    text = sheet.plain_text(cell).translate(spaces | _PLAIN_FORMS).lstrip("'")
    if is_price:
        text = re.sub(rf"(?<![\d.,]){_CURRENCY} *| *{_CURRENCY}$", "", text, count=1)
    # Ledgers write a negative as 12- or (12).
    negative = re.fullmatch(r"- *(.*)|(.*)-|\((.*)\)", text)
    text = "".join(negative.groups("")) if negative else text.removeprefix("+")
    by_mark = {}
    for mark in _MARKS:
        parts = _PATTERNS[mark].fullmatch(text.strip())
        if parts and parts["power"] and parts["gap"]:
            continue  # Scientific notation has no thousands.
        if parts and (parts["whole"] or parts["part"]) and mark not in parts["whole"]:
            digits = re.sub(r"\D", "", parts["whole"]) or "0"
            decimals = f".{parts['part']}" if parts["part"] else ""
            sign = "-" if negative else ""
            by_mark[mark] = Decimal(f"{sign}{digits}{decimals}{parts['power'] or ''}")
    return by_mark


def whole_number_fault(number: Exact, most: int = MAX_QUANTITY) -> str | None:
    if number < 0:
        return "This is negative. Give zero or more."
    if number > most:
        return f"This is above the limit of {most:,}. Check it, or count in larger units."
    return None if number == int(number) else "This is not a whole number. Round it, or count in smaller units."
