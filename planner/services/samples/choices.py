"""The few choices that start a plant, and the settings that follow from them."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from planner.files.cells.date_ranges import days_in
from planner.plant.errors import InputError
from planner.plant.periods import DAY_SECONDS, Calendar
from planner.plant.settings import Settings
from planner.plant.tables import WEEKDAYS, Cells

# A period stays open until the planners have had its first morning with it.
_FREEZE_AFTER = {"day": "10h", "week": "36h", "month": "3d"}
# As many periods as suit a page.
_LOOK_AHEAD = {"week": 26, "month": 12}
_USUAL_LOOK_AHEAD = 28


class Choices(NamedTuple):
    calendar: Calendar
    working_days: Sequence[str]
    pipeline: str = "decisions"
    """Only a plant that says that it records every order may count on orders alone."""
    fence: int = 0

    @classmethod
    def of(
        cls, period: str, timezone: str, working_days: str, pipeline: str = "decisions", fence: str = "0"
    ) -> "Choices":
        """Check the choices as a person typed them. Raises InputError."""
        typed: dict[str, Any] = {"period": period, "timezone": timezone, "pipeline": pipeline, "fence": fence}
        try:
            settings = Settings(**typed)
        except ValidationError as error:
            first = error.errors()[0]
            about = f"{first['loc'][0]} = {first['input']!r}: " if first["loc"] else ""
            raise InputError(about + first["msg"].removeprefix("Value error, ")) from None
        days = days_in(working_days)
        if not days or not set(days) <= set(WEEKDAYS):
            raise InputError("Give at least one working day, and only days of the week, such as mon-fri.")
        return cls(Calendar(settings.period, settings.timezone), days, settings.pipeline, settings.fence)

    def closures(self) -> list[Cells]:
        """The calendar's rows for the days that are not worked."""
        closed = " ".join(day for day in WEEKDAYS if day not in self.working_days)
        return [(None, None, closed, None, None, None, "Not working days")] if closed else []

    def applied_to(self, settings: str) -> str:
        """The text of the commented settings, with the lines that follow from these choices set."""
        calendar = self.calendar
        quarter_of_a_period = f"{max(1, (calendar.seconds or 0) // 4)}s"
        values = {
            "period": calendar.kind,
            "timezone": calendar.timezone,
            "freeze_after": _FREEZE_AFTER.get(calendar.kind, quarter_of_a_period),
            "forecast": "history",
            "look_ahead": _LOOK_AHEAD.get(calendar.kind, _USUAL_LOOK_AHEAD),
            "plan_while_serving": True,
            "send_ahead": 1,
            "keep_online": "400d",
            "pipeline": self.pipeline,
            "fence": self.fence,
        }
        if within := _consume_within(calendar):
            values["consume_within"] = within
        for key, value in values.items():
            line = f"{key} = {json.dumps(value)}"  # TOML writes such values as JSON does.
            settings = re.sub(rf"^(# )?{key} = \S+ +", f"{line:<34} ", settings, count=1, flags=re.MULTILINE)
        return settings


def _consume_within(calendar: Calendar) -> str | None:
    """Orders seldom fall on the days that a forecast was spread over, and would otherwise come on top of it."""
    if calendar.seconds:
        is_a_shift = 3600 <= calendar.seconds <= DAY_SECONDS
        return "week" if is_a_shift else None
    return None if calendar.kind == "month" else "month"
