"""The few choices that start a plant, and the settings that follow from them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import ValidationError

from planner.files.cells.date_ranges import days_in
from planner.plant.errors import InputError
from planner.plant.periods import Calendar
from planner.plant.settings import Settings
from planner.plant.tables import WEEKDAYS, Cells

# Open until the planners have had the first morning with it; and a look-ahead that suits a page.
_BY_PERIOD = {"day": ("10h", 28), "week": ("36h", 26), "month": ("3d", 12)}


class Choices(NamedTuple):
    calendar: Calendar
    working_days: Sequence[str]

    @classmethod
    def of(cls, period: str, timezone: str, working_days: str) -> "Choices":
        """Raises InputError."""
        try:
            settings = Settings(period=period, timezone=timezone)
        except ValidationError as error:
            first = error.errors()[0]
            about = f"{first['loc'][0]} = {first['input']!r}: " if first["loc"] else ""
            raise InputError(about + first["msg"].removeprefix("Value error, ")) from None
        if not (days := days_in(working_days)) or not set(days) <= set(WEEKDAYS):
            raise InputError("Give at least one working day, and only days of the week, such as mon-fri.")
        return cls(Calendar(settings.period, settings.timezone), days)

    def closures(self) -> list[Cells]:
        """Rows of the calendar."""
        closed = " ".join(day for day in WEEKDAYS if day not in self.working_days)
        return [(None, None, closed, None, None, None, "Not working days")] if closed else []

    def applied_to(self, settings: str) -> str:
        """The commented settings, with these lines set."""
        calendar = self.calendar
        frozen, ahead = _BY_PERIOD.get(calendar.kind) or (f"{max(1, (calendar.seconds or 0) // 4)}s", 28)
        values = {"period": calendar.kind, "timezone": calendar.timezone, "freeze_after": frozen, "forecast": "history"}
        lines = {key: f'{key} = "{value}"' for key, value in values.items()}
        lines |= {"look_ahead": f"look_ahead = {ahead}", "plan_while_serving": "plan_while_serving = true"}
        lines["send_ahead"] = "send_ahead = 1"
        for key, line in lines.items():
            settings = re.sub(rf"^(# )?{key} = \S+ +", f"{line:<34} ", settings, count=1, flags=re.MULTILINE)
        return settings
