"""Reading the fields that several pages' forms have."""

import json
import re
from typing import Any

from starlette.datastructures import FormData

from planner.plant.errors import InputError


def as_shown(form: FormData, shape: type) -> Any:
    """What was stored when the form was shown, from its field `was`. Raises InputError."""
    try:
        was = json.loads(str(form.get("was", ""))[: 2**22])
    except (ValueError, RecursionError):
        was = None
    if not isinstance(was, shape):
        raise InputError("This form is incomplete. Go back, load the page again, and resend it.")
    return was


def import_number(form: FormData) -> int:
    """The import to undo. It is always named, so that sending a form twice cannot undo two. Raises InputError."""
    seq = str(form.get("seq", ""))
    if not re.fullmatch("[0-9]{1,15}", seq):
        raise InputError("Choose the import to undo from the list.")
    return int(seq)


def units_in(text: str, signed: bool = False) -> int:
    """Read whole units, written as 1200 or 1,200. Raises InputError."""
    sign = "-?" if signed else ""
    if not re.fullmatch(sign + "([0-9]{1,12}|[1-9][0-9]{0,2}(,[0-9]{3}){1,3})", text.strip()):
        raise InputError("Give whole units, zero or more, in at most twelve digits, such as 1200.")
    return int(text.replace(",", ""))
