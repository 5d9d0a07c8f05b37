"""The upload page's controls, as the reader's options."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from starlette.datastructures import FormData

from planner.files.options import Conventions, ReadOptions, factor_from
from planner.plant.errors import InputError
from planner.plant.settings import text_encoding
from planner.services.inputs.ways_in.from_upload import Part
from planner.web.wording import CONTROLS

SWITCHES = ("sum", "spread", "as_dated", "skip_unknown", "negatives_as_zero")
CHOICES = {
    "date_order": {"": "work it out", "dmy": "day first", "mdy": "month first", "ymd": "year first"},
    "decimal_mark": {"": "work it out", ".": "1,234.5", ",": "1.234,5"},
    "counted": {"": "as dated", "start": "opening stock (start)", "end": "closing stock (end)"},
    "weeks": {"": "work it out", "start": "its first day (start)", "end": "its last day (end)"},
    "subtotals": {"": "work it out", "drop": "leave them out (drop)", "keep": "add them in (keep)"},
    "remember": {"": "what the columns mean", "yes": "all these choices", "no": "nothing"},
}
_ASSUMABLE = (*SWITCHES, "columns", "scale", "ignore", "period", "counted", "fills_gap")
_MOST_PARTS = 200


def options_in(form: FormData, prefix: str = "") -> ReadOptions:
    """The options for the whole file, or with a prefix those for one sheet. Raises InputError."""

    def text(name: str) -> Any:
        value = str(form.get(prefix + name, "")).strip()
        if name in CHOICES and value not in CHOICES[name]:
            raise InputError(f"{CONTROLS[name]}: choose from the list.")
        return value or None

    try:
        encoding = text("encoding") and text_encoding(text("encoding"))
    except ValueError as error:
        raise InputError(f"Encoding: {error}.") from None
    ignored = tuple(map(str, form.getlist(f"{prefix}ignore")))
    # A column that is left out, or given one value for all rows, is no longer chosen.
    chosen = fields_under(form, f"{prefix}column.").items()
    columns = {
        ours: theirs
        for ours, theirs in chosen
        if theirs not in ignored and not (ours in ("item", "period") and text(ours))
    }
    return ReadOptions(
        Conventions(text("date_order"), text("decimal_mark"), encoding, text("counted")),
        columns=columns,
        scale={ours: factor_from(factor) for ours, factor in fields_under(form, f"{prefix}scale.").items()},
        ignore=ignored,
        remember={"yes": True, "no": False}.get(text("remember")),
        sheet=text("sheet"),
        separator=text("separator"),
        item=text("item"),
        period=text("period"),
        weeks=text("weeks"),
        subtotals=text("subtotals"),
        sum=bool(text("sum")),
        spread=bool(text("spread")),
        as_dated=bool(text("as_dated")),
        skip_unknown=bool(text("skip_unknown")),
        negatives_as_zero=bool(text("negatives_as_zero")),
        replace=bool(text("replace")),
    )


def parts_in(form: FormData, whole: ReadOptions) -> list[Part]:
    """The sheets of a preview, as the person has corrected them. Their fields start with 0., 1. and so on."""
    parts = []
    for prefix in (f"{number}." for number in range(_MOST_PARTS)):
        position = str(form.get(f"{prefix}position", ""))[:6]
        if not position.isdecimal():
            break
        kind = str(form.get(f"{prefix}kind", ""))
        if kind == form.get(f"{prefix}was"):
            options = replace(options_in(form, prefix), replace=whole.replace)
            part = Part(int(position), kind, options, f"{prefix}fills_gap" in form)
            parts.append(part)
            # What was assumed stays marked for as long as it is in force.
            values = values_of(part)
            marked = form.getlist(f"{prefix}assumed")
            part.assumed = [name for name in _ASSUMABLE if name in marked and values.get(name)]
        else:
            # Choices that were made for one kind of table mean nothing to another.
            parts.append(Part(int(position), kind, ReadOptions(replace=whole.replace), may_assume=True))
        if also := str(form.get(f"{prefix}also", "")):
            parts.append(Part(int(position), also, ReadOptions(replace=whole.replace), may_assume=True))
    return parts


def values_of(part: Part) -> dict[str, object]:
    """What each of a sheet's controls shows."""
    remember = {True: "yes", False: "no", None: ""}[part.options.remember]
    values = vars(part.options) | asdict(part.options.stated) | vars(part) | {"remember": remember}
    return {name: "" if value is None else value for name, value in values.items()}


def fields_under(form: Mapping[str, object], prefix: str) -> dict[str, str]:
    """The fields that start with the prefix and are filled in, by the rest of their names."""
    named = ((name.removeprefix(prefix), str(value).strip()) for name, value in form.items() if name.startswith(prefix))
    return {name: value for name, value in named if value}
