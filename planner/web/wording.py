"""Messages in a planner's words. They are written for the command line, with its flags and commands."""

import re

from planner.plant.estimates.query_words import TO_ANSWER

# The label of the control that stands for each flag.
CONTROLS = {
    "sum": "Add up rows that fall in one period",
    "spread": "Share weekly or monthly figures out evenly",
    "as_dated": "Keep such figures on their first day",
    "skip_unknown": "Pass over unknown items",
    "negatives_as_zero": "Take figures below zero as 0",
    "replace": "It is the whole truth",
    "date_order": "Dates",
    "decimal_mark": "Numbers",
    "counted": "Stock counts",
    "weeks": "A week's date",
    "subtotals": "Subtotal rows",
    "columns": "Columns",
    "scale": "Multiply by",
    "ignore": "Leave out",
    "item": "One item for all rows",
    "period": "One date for all rows",
    "sheet": "Sheet",
    "encoding": "Encoding",
    "separator": "Separator",
    "remember": "Remember",
    "from": "From",
    "to": "To",
    "perfect_foresight": "Backtest with perfect foresight",
}
_PHRASES = {
    "Run `planner plan` to revise it all the same": "“Revise anyway” changes it all the same",
    "Run `planner plan`, or name": "Plan it on the Today page, or choose",
    "run `planner plan` to carry on": "choose “Revise anyway” to carry on",
    "use `planner undo`": "undo the import on the Upload page",
    "`planner undo`": "Undo, on the Upload page,",
    "use `planner withdraw`": "withdraw them on the Upload page",
    "see `planner mappings`": "the Upload page lists them",
    "`planner imports`": "The Upload page",
    "`planner accuracy`": "The Accuracy page",
    "`planner explain`": "The item's page",
    "Use `planner backtest`": "Use the Savings page",
    "Run `planner replay`": "Verify it on the Audit page",
    "what `planner export calendar` gives": "the calendar on the Plant page",
    "import its costs first": "give it a cost under “New items”",
    "There are 1 fault(s)": "There is 1 fault",
    " dmy, mdy or ymd, or the setting date_order": "",
    " . or --decimal-mark , or the setting decimal_mark": "",
}
# A flag, and any value after it: --weeks start, or --column quantity=Plan.
_FLAG = re.compile(r"(?<![^\s(])--([a-z-]+)(?: ('[^']*'|\w+=[\w/.]*\w|(?:start|end|drop|keep)\b))?")
# A number, a noun with (s), and any verb that must agree with it: 1 open order(s) are.
_PLURAL = re.compile(r"\b(\d[\d,]*)( (?:[a-z]+ ){0,2}[a-z]+)\((e?s)\)(?: (are|have|were|lose|hold|lie)\b)?")
_FOR_ONE = {"are": "is", "have": "has", "were": "was", "lose": "loses", "hold": "holds", "lie": "lies"}


def plain(text: str | None) -> str:
    """Reword a message for a page: commands become pages, flags become controls, and "1 item(s)" becomes "1 item"."""
    text = re.sub(r"`planner mappings --forget \w+` drops that", "The Upload page can forget that", text or "")
    text = text.partition(f" {TO_ANSWER} `planner event ")[0]
    for for_commands, for_pages in _PHRASES.items():
        text = text.replace(for_commands, for_pages)
    text = _FLAG.sub(_as_control, text)
    return _PLURAL.sub(_one_or_many, text)


def _as_control(match: re.Match[str]) -> str:
    flag, value = match.groups(default="")
    control = CONTROLS.get(flag.replace("-", "_").replace("column", "columns"))
    if control is None:
        return match[0]
    value = re.sub(r"=(HEADER|FACTOR)$", "", value.strip("'")).replace("=", ": ", 1)
    return f"“{control}” ({value})" if value else f"“{control}”"


def _one_or_many(match: re.Match[str]) -> str:
    number, words, plural_ending, verb = match.groups()
    if number == "1":
        return f"1{words} {_FOR_ONE[verb]}" if verb else f"1{words}"
    counted_noun = f"{number}{words}{plural_ending}"
    return f"{counted_noun} {verb}" if verb else counted_noun
