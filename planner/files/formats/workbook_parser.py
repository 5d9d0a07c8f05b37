"""A script: a workbook on standard input becomes its visible sheets, or a complaint, pickled on output."""

import io
import pickle
import re
import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from itertools import chain
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MEMORY_BYTES = 6 * 2**30
_XLSX_VALUELESS = re.compile(
    rb'<c (?=[^>]*\bt="e")[^>]*\br="([A-Z]+)(\d+)"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)'
    rb'|<c (?![^>]*\bt="str")[^>]*\br="([A-Z]+)(\d+)"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ODS_ERROR = re.compile(rb'<table:table-cell [^>]*calcext:value-type="error"[^>]*?(/?)>')
_XLSX_HIDDEN = re.compile(rb'<row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_ODS_PADDED = re.compile(rb'<table:table-cell [^>]*office:value-type="float"[^>]*?()>(?=<text:p>0\d+</text:p>)')
_ODS_ROW = re.compile(rb"<table:table-row\b[^>]*>")
# A cell's row and column, and its text, or how many digits it is padded to.
_Shown = tuple[int, int, str | int]
# A cell's row and column, and the currency or unit in its format.
_Unit = tuple[int, int, str]
_Formatting = tuple[Iterable[_Shown], list[int], list[_Unit]]
# A column's unit is judged by its first rows.
_ROWS_FOR_UNITS = 400
_BUILT_IN_CURRENCIES = dict.fromkeys(("5", "6", "7", "8", "42", "44"), "$0")
_XLSX_STYLED = re.compile(rb'<c (?=[^>]*\bs="(\d+)")[^>]*?\br="([A-Z]+)(\d+)"')


def parse(content: bytes, most_cells: int) -> list[tuple[str, list[list[Any]], list[int], list[_Unit]]]:
    """Return each visible sheet's name, its rows, the numbers of those that are hidden, and its formats' units."""
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if archive and "content.xml" in archive.namelist():
        content = _with_shown_text(archive) or content
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = []
    for index, metadata in enumerate(workbook.sheets_metadata):
        if metadata.visible != SheetVisibleEnum.Visible or metadata.typ != SheetTypeEnum.WorkSheet:
            continue
        name = metadata.name
        sheet = workbook.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        most_cells -= (last_row + 1) * (last_column + 1)
        if most_cells < 0:
            raise ValueError(f"sheet {name!r} takes it over the limit on cells")
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        shown, hidden, units = _formatting(archive, name, index) if archive else _xls_formatting(content, name)
        _write_as_shown(rows, shown)
        # A name or a date merged down over several rows belongs to each of them.
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for cells in rows[top + 1 : bottom + 1]:
                if left < min(len(cells), len(rows[top])) and isinstance(rows[top][left], str | date):
                    cells[left] = rows[top][left]
        hidden = [number for number in hidden if number <= len(rows) and any(rows[number - 1])]
        rows = [[str(cell) if isinstance(cell, bool) else cell for cell in cells] for cells in rows]
        sheets.append((name, rows, hidden, units))
    return sheets


def _write_as_shown(rows: list[list[Any]], shown: Iterable[_Shown]) -> None:
    """Put errors and zero-padded codes into the rows, as the spreadsheet shows them."""
    for row, column, text_or_digits in shown:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        value = rows[row][column]
        if isinstance(text_or_digits, str):
            rows[row][column] = text_or_digits
        elif type(value) in (int, float) and 0 <= value == int(value) < 10 ** (text_or_digits - 1):
            rows[row][column] = f"{int(value):0{text_or_digits}}"


def _formatting(archive: zipfile.ZipFile, sheet_name: str, index: int) -> _Formatting:
    """The cells that show something other than the parser gives, the hidden rows, and the cells with a unit."""
    if "content.xml" in archive.namelist():
        return (), list(_ods_hidden(archive.read("content.xml").split(b"<table:table ")[index + 1])), []
    if "xl/workbook.xml" not in archive.namelist():
        return (), [], []
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {entry.get("Id"): entry.get("Target", "") for entry in relations}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(entry for entry in sheets if entry.get("name") == sheet_name)
    target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
    xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    hidden = list(map(int, _XLSX_HIDDEN.findall(xml))) if b" hidden=" in xml else []
    formats = _formats(archive)
    return chain(_padded_cells(formats, xml), _valueless_cells(xml)), hidden, list(_cells_with_units(formats, xml))


def _valueless_cells(xml: bytes) -> Iterator[_Shown]:
    """Errors and uncalculated formulas. The parser gives them as blanks, which could mean "unlimited"."""
    for match in _XLSX_VALUELESS.finditer(xml) if b't="e"' in xml or b"<f" in xml else ():
        yield *_place(match[1] or match[4], match[2] or match[5]), (match[3] or b"#UNCALCULATED!").decode()


def _formats(archive: zipfile.ZipFile) -> list[str]:
    """The number format of each style."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {entry.get("numFmtId"): entry.get("formatCode", "") for entry in styles.iterfind("{*}numFmts/{*}numFmt")}
    ids = (style.get("numFmtId", "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return [codes.get(entry) or _BUILT_IN_CURRENCIES.get(entry, "") for entry in ids]


def _cells_with_units(formats: list[str], xml: bytes) -> Iterator[_Unit]:
    units = {number: unit for number, unit in enumerate(map(_unit, formats)) if unit}
    for match in _XLSX_STYLED.finditer(xml) if units else ():
        if int(match[3]) > _ROWS_FOR_UNITS:
            return
        if unit := units.get(int(match[1]), ""):
            yield *_place(match[2], match[3]), unit


def _unit(code: str) -> str:
    """The words and currency signs that a format puts beside a positive number."""
    # After _ or * a sign only takes up room.
    code = re.sub(r"[_*].", "", code.partition(";")[0])
    match = re.findall(r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|\\(.)|([$€£¥₹])', code)
    text = "".join(map("".join, match)).strip()
    # A comma after the digits shows thousands, while the cell holds the whole number.
    return "".join(re.findall("[$€£¥₹]", text)) if re.search(r"[0#],(?![0#])", code) else text


def _padded_cells(formats: list[str], xml: bytes) -> Iterator[_Shown]:
    """The format 000000 shows 123 as the code 000123."""
    for number, code in enumerate(formats):
        if digits := _padding(code):
            for match in re.finditer(rb'<c (?=[^>]*\bs="%d")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>' % number, xml):
                yield *_place(match[1], match[2]), digits


def _padding(code: str) -> int:
    return len(match[1]) if (match := re.fullmatch("(00+)(;.*)?", code)) else 0


def _place(letters: bytes, digits: bytes) -> tuple[int, int]:
    column = 0
    for letter in letters:
        column = column * 26 + letter - ord("A") + 1
    return int(digits) - 1, column - 1


def _xls_formatting(content: bytes, sheet_name: str) -> _Formatting:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO())
    sheet = book.sheet_by_name(sheet_name)
    formats = (book.format_map.get(style.format_key) for style in book.xf_list)
    codes = [entry.format_str or "" if entry else "" for entry in formats]
    paddings = list(map(_padding, codes))
    units = list(map(_unit, codes))
    shown: list[_Shown] = []
    with_units: list[_Unit] = []
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                shown.append((row, column, xlrd.error_text_from_code.get(cell.value, "#ERROR!")))
            elif cell.ctype == xlrd.XL_CELL_NUMBER and paddings[cell.xf_index]:
                shown.append((row, column, paddings[cell.xf_index]))
            elif cell.ctype == xlrd.XL_CELL_NUMBER and units[cell.xf_index] and row < _ROWS_FOR_UNITS:
                with_units.append((row, column, units[cell.xf_index]))
    return shown, sorted(row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden), with_units


def _ods_hidden(xml: bytes) -> Iterator[int]:
    number = 1
    for tag in _ODS_ROW.findall(xml) if b"table:visibility" in xml else ():
        count = int(repeat[1]) if (repeat := re.search(rb'number-rows-repeated="(\d+)"', tag)) else 1
        if re.search(rb'visibility="(collapse|filter)"', tag):
            yield from range(number, number + min(count, 1000))
        number += count


def _with_shown_text(archive: zipfile.ZipFile) -> bytes | None:
    """An OpenDocument file carries the text of its errors and padded numbers inside their cells."""

    def as_text(match: re.Match[bytes]) -> bytes:
        repeat = re.search(rb' table:number-columns-repeated="\d+"', match[0])
        opening = b'<table:table-cell office:value-type="string"' + (repeat[0] if repeat else b"")
        return opening + match[1] + b">"

    xml, errors = _ODS_ERROR.subn(as_text, archive.read("content.xml"))
    xml, padded = _ODS_PADDED.subn(as_text, xml)
    if not errors + padded:
        return None
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
        for name in archive.namelist():
            rewritten.writestr(name, xml if name == "content.xml" else archive.read(name))
    return copy.getvalue()


def main() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    result: Any
    try:
        result = parse(sys.stdin.buffer.read(), int(sys.argv[1]))
    except Exception as error:
        result = str(error) or "it is damaged or too large"
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    main()
