"""A header as words, and what those words say of the figures under it."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from planner.files.sheets import Cell, text_of


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SPAN_WORDS = {
    "second": "s sec secs second seconds sek sekunden ms",
    "minute": "min mins minute minutes minuten",
    "hour": "h hr hrs hour hours hourly std stunde stunden",
    "shift": "shift shifts schicht",
    "day": "d day days daily tag tage tagen jour jours dia dias wd",
    "week": "w wk wks week weeks weekly woche wochen kw cw isoweek semaine semaines semana semanas",
    "month": "mo mos mth mths month months monthly monat monate mois mes meses",
    "quarter": "quarter quarters quarterly qtr quartal",
    "year": "yr yrs year years yearly annual annually annum pa jahr jahre",
}
SPANS = {word: span for span, words in _SPAN_WORDS.items() for word in words.split()}
_AMOUNTS = {"dozen": 12, "dozens": 12, "doz": 12, "hundred": 100, "hundreds": 100, "k": 1000, "ku": 1000, "tsd": 1000}
_AMOUNTS |= dict.fromkeys(("thousand", "thousands", "tausend", "miles", "milliers", "kpcs", "kunits"), 1000)
_AMOUNTS |= dict.fromkeys(("million", "millions", "mio", "mn"), 10**6)
_AMOUNTS |= dict.fromkeys(("lakh", "lakhs"), 10**5) | dict.fromkeys(("crore", "crores"), 10**7)
CURRENCIES = vocabulary("$ € £ ¥ ₹ eur euro euros usd gbp chf aud cad nzd jpy cny inr sek nok dkk pln czk brl dollars")
MONEY = CURRENCIES | vocabulary("revenue turnover umsatz price cost costs margin preis valuation cents cent pence")
VALUE = vocabulary("value amount wert betrag valeur valor montant importe")
MEASURES = vocabulary(
    """case cases box boxes carton cartons pallet pallets pack packs bottles bags drums rolls kg kgs g t tonnes tons
    lb lbs l litres liters hl gal gallons m metres meters"""
)
PIECES = vocabulary("unit units pc pcs piece pieces ea each stk stuck st")
COUNTING = vocabulary("qty quantity quantities units pcs pieces menge cantidad quantite")
ENDING = vocabulary("ending ended end ends closing close ende eom eow eop")
STARTING = vocabulary("starting start starts commencing beginning begin opening beginn")
_WORKING = vocabulary("working work business wd arbeitstage werktage workdays")
_RUNNING = vocabulary("cumulative cumulated cum accumulated running ytd mtd kumuliert")
_LINKS = vocabulary("in per of x a the pro je en par por calendar no nr number num")
_PER = ("per", "pro", "je")
QUALIFIERS = frozenset({*SPANS, *_AMOUNTS, *CURRENCIES, *MEASURES, *PIECES, *_WORKING, *_LINKS, "%"})


class Wording(NamedTuple):
    """What the words of a header say of the unit of its figures."""

    span: str | None = None
    """A length of time that it names, such as "week"."""
    working: bool = False
    times: int | None = None
    """Each figure counts so many, as in thousands."""
    per: int | None = None
    """Each figure is for so many units, as in a price per 100."""
    share: bool = False
    running: bool = False
    """Each figure includes those before it."""


@lru_cache(4096)
def words_of(cell: Cell) -> tuple[str, ...]:
    """Split a cell into words in lower case, without accents, and with abbreviations such as w/e written out."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text_of(cell)[:200]) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|['’]s\b|(?<=\w)\(s\)", " ", text).casefold()
    text = re.sub(r"\bw/e\b", "week ending", re.sub(r"\bw/c\b", "week starting", text)).replace("p.a.", " pa ")
    text = re.sub(
        r"(?<=\d)[,.'’ ](?=000\b|000s\b)", "", re.sub(r"\b(work|arbeits|werk)(days|tage)\b", r"work \2", text)
    )
    return tuple(re.findall(r"[^\W\d_]+|\d+(?:s\b)?|[%$€£¥₹]", text.replace("/", " per ")))


def wording_of(cell: Cell) -> Wording:
    """Interpret the words of a header, such as Price per 100 or Lead time in working days."""
    # Std is German for an hour, but more often a standard.
    words = [word for before, word in pairwise(("", *words_of(cell))) if word != "std" or before in (*_PER, "in")]
    span = times = per = None
    for index, (before, word) in enumerate(pairwise(("", *words))):
        # A leading Min is a minimum, and a lone letter is a unit only at the end.
        is_minimum = index == 0 and word == "min"
        is_stray_letter = len(word) == 1 and not 0 < index == len(words) - 1
        if word in SPANS and not (is_minimum or is_stray_letter):
            span = SPANS[word]
        if amount := _amount(word):
            if before in _PER:
                per = amount
            else:
                times = amount
    return Wording(
        span=span,
        working=not _WORKING.isdisjoint(words),
        times=times,
        per=per,
        share=not {"%", "percent", "pct", "percentage"}.isdisjoint(words),
        running=not _RUNNING.isdisjoint(words),
    )


def _amount(word: str) -> int | None:
    digits = word.removesuffix("s")
    if re.fullmatch("(000)+", digits):
        return int(f"1{digits}")
    return int(digits) if re.fullmatch("10{1,9}", digits) else _AMOUNTS.get(word)


def gives_a_unit(text: str) -> bool:
    """Tell whether a title names a unit, as Sales in thousands does and Plant 1000 does not."""
    words = words_of(text)
    return any(
        (before in ("in", "x", "en") and (word in CURRENCIES or wording_of(word).times))
        or (not re.fullmatch(r"10+|k|miles", word) and wording_of(word).times and not before.isdigit())
        for before, word in zip(("", *words), words, strict=False)
    )


def is_qualifier(word: str) -> bool:
    return word in QUALIFIERS or _amount(word) is not None


def first_word_in(cell: Cell, words: frozenset[str]) -> str | None:
    """Return the cell's first word that is among these, or None."""
    return next((word for word in words_of(cell) if word in words), None)
