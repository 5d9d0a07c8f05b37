"""A second header row that says what each column of a wide table holds, such as Forecast and Budget."""

from collections import Counter
from collections.abc import Mapping, Sequence

from planner.files.cells.date_spellings import looks_like_date
from planner.files.cells.item_codes import names_an_item
from planner.files.cells.numbers import is_missing, looks_like_number
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded, is_known_header, is_subtotal, names_for
from planner.files.headers.stacked import units_in
from planner.files.headers.words import COUNTING, MONEY, VALUE, first_word_in, vocabulary, words_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, listed, text_of

Labels = dict[int, str]
_NO_LABEL = "no label"
_EXPECTED = vocabulary("forecast forecasts fcst fc budget plan planned target estimate outlook prognose prevision soll")
_HAPPENED = vocabulary("actual actuals act ist history reel")
_OTHER_FIGURES = vocabulary("sales demand orders stock inventory receipts variance diff delta ly py prior previous %")
_TELLING = _EXPECTED | _HAPPENED | _OTHER_FIGURES | COUNTING | MONEY | VALUE


def contradicts_kind(label: str, kind: str) -> bool:
    """Tell whether a label calls figures expected that must have happened, or the other way round."""
    expected = first_word_in(label, _EXPECTED)
    happened = first_word_in(label, _HAPPENED)
    if kind == "forecasts":
        return bool(happened and not expected)
    return kind in ("actuals", "produced", "inventory", "orders") and bool(expected and not happened)


def labels_under(
    dates: Sequence[Cell], below: Sequence[Cell], context: ReadContext
) -> tuple[Sequence[Cell], Labels] | None:
    """Join a row of dates and a row of labels under it into one header, with each date over all of its columns.

    Returns that header and the labels, or None if `below` is no row of labels.
    """
    lower = list(map(text_of, below))
    for text in filter(None, lower):
        if looks_like_number(text) or looks_like_date(text) or names_an_item(text, context.known_items):
            return None
    width = max(len(dates), len(lower))
    upper = [*dates, *[""] * (width - len(dates))]
    lower += [""] * (width - len(lower))
    # Only in a header may a bare number be a spreadsheet's date.
    is_header = is_known_header(upper[0]) or is_known_header(lower[0])
    dated = [position for position, cell in enumerate(upper) if looks_like_date(cell, is_header)]
    if not dated or dated[0] == 0 or any(is_missing(lower[position]) for position in dated):
        return None

    first = dated[0]
    counts = Counter(lower[first:])
    labels_recur = any(counts[lower[position]] > 1 for position in dated)
    leading = [(text_of(above), text) for above, text in zip(upper[:first], lower, strict=False) if text]
    # A title such as "Printed, 2027-01-04" stands over a header too. A date set in mid-group would shift the rest.
    is_titled = any(above and above != text for above, text in leading) or not is_known_header(lower[0])
    has_own_dates = any(folded(text) in group for text in lower for group in names_for("actuals")["period"])
    if (leading and is_titled and not labels_recur) or has_own_dates or any(text in counts for _, text in leading):
        return None

    header: list[Cell] = [text or above for above, text in zip(upper[:first], lower, strict=False)]
    labels = Labels()
    current_date = upper[first]
    for position in range(first, width):
        label = lower[position]
        if text_of(upper[position]):
            current_date = upper[position]
        elif not label or (counts[label] == 1 and labels_recur):
            header.append(label)
            continue
        header.append(current_date)
        if not is_subtotal(text_of(current_date)) and (looks_like_date(current_date, is_header) or counts[label] > 1):
            labels[position] = label
    if not _repeats(header, labels) and units_in(below, context):
        return None
    return header, labels


def labels_over(above: Sequence[Cell], header: Sequence[Cell], kind: str, context: ReadContext) -> Labels:
    """Return the labels in the row above a header, each for the columns up to the next.

    Titles, quarters and weekdays say nothing of the figures, and so are no labels.
    """
    upper = [*map(text_of, above), *[""] * len(header)]
    if not any(upper[1:]):
        return {}
    across = [n for n, cell in enumerate(header) if looks_like_date(cell, True) or text_of(cell) in context.known_items]
    labels = Labels()
    label = ""
    for n in across:
        if label := upper[n] or label:
            labels[n] = label
    whole = dict.fromkeys(across, _NO_LABEL) | labels
    if labels and (_repeats(header, whole) or any(contradicts_kind(name, kind) for name in labels.values())):
        labels = whole
    names = set(labels.values())
    telling = [name for name in names if first_word_in(name, _TELLING)]
    is_titled = bool(across) and any(upper[: across[0]])
    if len(names) > 1 and (
        _repeats(header, labels) or len(telling) > 1 or any(contradicts_kind(name, kind) for name in names)
    ):
        return labels
    return labels if telling and len(names) == 1 and not is_titled else {}


def _repeats(header: Sequence[Cell], labels: Mapping[int, str]) -> bool:
    return len({header[n] for n in labels}) < len(labels)


def choose_label(layout: Layout, kind: str) -> None:
    """Leave out the columns that hold other figures than this kind's, or ask which those are."""
    options = layout.context.options
    sheet = layout.sheet
    labels = {n: layout.labels[n] for n in layout.other_positions if n in layout.labels}
    names = list({name.casefold(): name for name in labels.values()}.values())
    if layout.labels and not names:
        sheet.fault("Every column of figures is left out. Keep those that hold the figures.", layout.header_row)
    plain = [name for name in names if not first_word_in(name, MONEY | VALUE)]
    chosen = options.columns.get("quantity")
    if (
        not chosen
        and len(names) > 1
        and len(plain) == 1
        and first_word_in(plain[0], COUNTING)
        and not contradicts_kind(plain[0], kind)
    ):
        chosen = plain[0]
    if chosen and names:
        layout.left_out |= {n for n, name in labels.items() if name.casefold() != chosen.casefold()}
        sheet.notes.append(f"The figures are those headed {chosen!r}.")
    elif len(names) == 1 and contradicts_kind(names[0], kind):
        cure = f"If they are {kind} all the same, use --column {f'quantity={names[0]}'!r}."
        sheet.fault(f"The figures are headed {names[0]!r}. {cure}", layout.header_row)
    elif len(names) > 1:
        may_be_parts = not any(first_word_in(name, _TELLING) for name in names)
        if not may_be_parts or (_repeats(layout.header, labels) and not options.sum):
            _ask_which(layout, kind, names, may_be_parts)
        if may_be_parts:
            return
    # Unlike figures must not be taken for repeats, whose cure is to add them up.
    if sheet.fault_count:
        layout.left_out |= labels.keys()


def _ask_which(layout: Layout, kind: str, names: list[str], may_be_parts: bool) -> None:
    usual_names = names_for(kind)["quantity"][1]
    fitting = [
        label
        for label in names
        if usual_names.intersection(words_of(label))
        and not (first_word_in(label, MONEY | VALUE) or contradicts_kind(label, kind))
    ]
    kept = (fitting or [name for name in names if not contradicts_kind(name, kind)] or names)[0]
    others = [name for name in names if name != kept]
    flags = " ".join(f"--ignore {name!r}" for name in others[:6])
    adding = " If they are parts of one figure, use --sum." if may_be_parts else ""
    layout.sheet.fault(
        f"The columns are headed {listed(names)}. Leave out those that are not the {kind}, as with {flags}.{adding}",
        layout.header_row,
    )
    layout.left_out |= layout.labels.keys()
    if len(fitting) == 1:
        layout.sheet.offers["ignore"] = (*layout.context.options.ignore, *others)
