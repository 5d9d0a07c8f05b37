"""The settings and calendar that shape a decision. They are stored with it, so no later change touches a replay."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import cached_property
from hashlib import sha256

import orjson

from planner.plant.periods import Calendar
from planner.plant.public_holidays import public_holidays
from planner.plant.settings import Settings
from planner.plant.tables import Closure


def digest_of(text: str) -> str:
    """128 bits of SHA-256: a name for a piece of text."""
    return sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class Assumptions:
    calendar: Calendar
    discount: Fraction
    max_window: int
    holidays: frozenset[date] | None = None
    """None when the plant has named no country."""
    group_window: int | None = None
    closures: tuple[Closure, ...] = ()
    working_days: bool = False
    """Whether lead times are counted in them."""
    ceiling_risk: float | None = None
    """Set if forecasts come from history."""
    measured: bool = False
    """Whether every item with a price on unmet demand is uncertain."""

    @cached_property
    def text(self) -> str:
        fields = {
            "period": self.calendar.kind,
            "timezone": self.calendar.timezone,
            "discount": str(self.discount),
            "max_window": self.max_window,
            "holidays": None if self.holidays is None else sorted(self.holidays),
        }
        later = {
            "group_window": self.group_window,
            "calendar": [each._asdict() for each in self.closures],
            "working_days": self.working_days,
            "forecast": self.ceiling_risk and "history",
            "ceiling_risk": self.ceiling_risk,
            "uncertainty": self.measured and "measured",
        }
        # Left out unless they are set, so that texts from before them keep their digests.
        return orjson.dumps(fields | {key: value for key, value in later.items() if value}).decode()

    def closures_of(self, item: str | None = None, line: str | None = None) -> tuple[Closure, ...]:
        """The plant's, with those of one item or line."""
        shared = self._by_owner.get((None, None), ())
        return shared + self._by_owner.get((item, line), ()) if item or line else shared

    @cached_property
    def _by_owner(self) -> dict[tuple[str | None, str | None], tuple[Closure, ...]]:
        found: dict[tuple[str | None, str | None], list[Closure]] = {}
        for each in self.closures:
            found.setdefault((each.item, each.line), []).append(each._replace(item=None, line=None, row=0))
        return {owner: tuple(own) for owner, own in found.items()}

    @cached_property
    def digest(self) -> str:
        return digest_of(self.text)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Assumptions) and self.digest == other.digest

    @classmethod
    def from_text(cls, text: str) -> "Assumptions":
        fields = orjson.loads(text)
        holidays = None if fields["holidays"] is None else frozenset(map(date.fromisoformat, fields["holidays"]))
        calendar = Calendar(fields["period"], fields["timezone"])
        closures = tuple(Closure(**each | {"days": tuple(each["days"])}) for each in fields.get("calendar", ()))
        later = fields.get("group_window"), closures, fields.get("working_days", False)
        return cls(
            calendar,
            Fraction(fields["discount"]),
            fields["max_window"],
            holidays,
            *later,
            fields.get("ceiling_risk"),
            "uncertainty" in fields,
        )

    @classmethod
    def of(cls, settings: Settings, period: int, closures: tuple[Closure, ...] = ()) -> "Assumptions":
        calendar, country = settings.calendar, settings.holiday_country
        year = calendar.first_day(period).year
        holidays = public_holidays(country, settings.holiday_region, year) if country else None
        return cls(
            calendar,
            settings.discount_factor,
            settings.max_window,
            holidays,
            settings.group_window,
            closures,
            settings.lead_times == "working_days",
            settings.ceiling_risk if settings.forecast == "history" else None,
            settings.uncertainty == "measured",
        )
