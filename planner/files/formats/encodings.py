"""Working out the encoding of a text file."""

import codecs
import re
import unicodedata
from contextlib import suppress

from planner.files.options import ReadContext
from planner.files.sheets import listed
from planner.plant.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
_SAMPLE = 2_000_000


def encoding_of(content: bytes, context: ReadContext, keeps_new_text: bool) -> tuple[str, str]:
    """An encoding that reads the whole file, and a sentence that says why it was chosen.

    `keeps_new_text` says that names in the file are stored as read, not matched to known ones.
    """
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if not marked and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if certain := marked or context.options.stated.encoding:
        return _checked(content, certain), f"Encoding: {certain.removesuffix('-sig')}."
    if _decodes(content, "utf-8"):
        return "utf-8", "Encoding: utf-8."
    as_utf8 = content[:_SAMPLE].decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        _checked(content, "utf-8")  # It is UTF-8 with a stray byte, which a code page would garble throughout.
    if usual := context.usual.encoding:
        return _checked(content, usual), f"Encoding: {usual}, as in the settings."
    return _code_page(content, context, keeps_new_text)


def _code_page(content: bytes, context: ReadContext, keeps_new_text: bool) -> tuple[str, str]:
    """Choose among the Windows code pages by the known items that each gives, or else ask."""
    lines = b"\n".join(line for line in content[:_SAMPLE].splitlines() if not line.isascii())
    readings = {page: lines.decode(page, "replace") for page in _CODE_PAGES if _decodes(content, page)}
    names = {name for name in context.known_items if not name.isascii()}
    matches = {page: names & set(map(str.strip, re.split(r'[,;\t|"\n]', text))) for page, text in readings.items()}
    best = max(matches, key=lambda page: len(matches[page]), default=None)
    if best and matches[best]:
        if any(matched != matches[best] and len(matched) == len(matches[best]) for matched in matches.values()):
            raise InputError("Two code pages give different known items. Say which with --encoding, as in cp1250.")
        return best, f"Encoding: {best}, since that gives the known item {min(matches[best])!r}."
    words = list(dict.fromkeys(re.findall(r'[^\s,;|"]*[^\x00-\x7f][^\s,;|"]*', readings.get("cp1252", ""))))
    if "cp1252" in readings and (not keeps_new_text or all(map(_looks_western, words))):
        return ("cp1252", f"Encoding: taken as cp1252, giving {listed(words, 4)}. If that is wrong, use --encoding.")
    if readings and not keeps_new_text:
        return next(iter(readings)), "Encoding: a code page; no known item depends on which."
    from charset_normalizer import from_bytes  # Slow to load, and only needed for this advice.

    likely = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    example = f" Read as {likely.encoding}, a line is {str(likely).splitlines()[0][:60]!r}." if likely else ""
    raise InputError(
        f"The file is not UTF-8, and its code page is not certain.{example} Name it with --encoding "
        "or the setting encoding, or save the file as CSV UTF-8."
    )


def _looks_western(word: str) -> bool:
    """Other code pages, read as cp1252, give symbols inside words, stray capitals or runs of accents."""
    if re.search(r"[À-ÿ]{3}|[a-zß-ÿ][À-ÖØ-ÞŠŽŸŒ]|[¹³º¿£¥¯][^\W\d]|[^\W\dm][¹³¿£¥¯]|[ÃÂ][^\w\x00-\x7f]", word):
        return False
    ordinary = "€£¥°±²³½¼¾×–—‘’“”„«»®©™§·…¿¡"
    return all(char.isascii() or char in ordinary or unicodedata.category(char)[0] == "L" for char in word)


def _decodes(content: bytes, encoding: str) -> bool:
    with suppress(UnicodeError):
        content.decode(encoding)
        return True
    return False


def _checked(content: bytes, encoding: str) -> str:
    try:
        content.decode(encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} is not {encoding.removesuffix('-sig')} text. Name the right encoding with "
            "--encoding, or save the file again as CSV UTF-8."
        ) from None
    return encoding
