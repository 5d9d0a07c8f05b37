"""The settings and calendar that shape a decision. They are stored with it, so no later change touches a replay."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import cached_property
from hashlib import sha256

import orjson

from planner.model.quality import CLOSE
from planner.plant.periods import Calendar
from planner.plant.public_holidays import public_holidays
from planner.plant.setting_types import ConsumeWithin
from planner.plant.settings import Settings
from planner.plant.tables import Closure


def digest_of(text: str) -> str:
    """128 bits of SHA-256: a name for a piece of text."""
    return sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What every item's decision takes from the plant. Two are equal if their stored texts are."""

    calendar: Calendar
    discount: Fraction
    max_window: int
    holidays: frozenset[date] | None = None
    """None when the plant has named no country."""
    group_window: int | None = None
    closures: tuple[Closure, ...] = ()
    working_days: bool = False
    """Whether lead times are counted in working days."""
    ceiling_risk: float | None = None
    """Set if forecasts come from history."""
    measured: bool = False
    """Whether every item with a price on unmet demand is uncertain."""
    accepted_gap: float = CLOSE
    """The widest gap at which a plan is close."""
    forecast_periods: int | None = None
    """Set if planners are asked for only so many periods, and history fills the later ones."""
    fence: int = 0
    """How many periods keep their planned starts, for items that do not say."""
    consume_within: ConsumeWithin | None = None
    only_orders: bool = False
    """Whether only supply orders are under way, and never earlier decisions."""
    has_supply_orders: bool = False
    """It only words the advice and shapes no decision, so it is not stored."""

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
            "calendar": [closure._asdict() for closure in self.closures],
            "working_days": self.working_days,
            "forecast": self.ceiling_risk and "history",
            "ceiling_risk": self.ceiling_risk,
            "uncertainty": self.measured and "measured",
            "group_gap": self.accepted_gap if self.accepted_gap > CLOSE else None,
            "forecast_periods": self.forecast_periods,
            "fence": self.fence,
            "consume_within": self.consume_within,
            "pipeline": self.only_orders and "orders",
        }
        # Left out unless they are set, so that texts from before them keep their digests.
        return orjson.dumps(fields | {key: value for key, value in later.items() if value}).decode()

    def closures_of(self, item: str | None = None, line: str | None = None) -> tuple[Closure, ...]:
        """Return the whole plant's closures, with those of one item or line."""
        shared = self._by_owner.get((None, None), ())
        return shared + self._by_owner.get((item, line), ()) if item or line else shared

    @cached_property
    def _by_owner(self) -> dict[tuple[str | None, str | None], tuple[Closure, ...]]:
        """The closures by item and line. They name neither, so that owners with the same dates share cached work."""
        by_owner: dict[tuple[str | None, str | None], list[Closure]] = {}
        for closure in self.closures:
            by_owner.setdefault((closure.item, closure.line), []).append(closure._replace(item=None, line=None, row=0))
        return {owner: tuple(closures) for owner, closures in by_owner.items()}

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
        within = fields.get("consume_within")
        return cls(
            calendar=Calendar(fields["period"], fields["timezone"]),
            discount=Fraction(fields["discount"]),
            max_window=fields["max_window"],
            holidays=None if fields["holidays"] is None else frozenset(map(date.fromisoformat, fields["holidays"])),
            group_window=fields.get("group_window"),
            closures=tuple(Closure(**row | {"days": tuple(row["days"])}) for row in fields.get("calendar", ())),
            working_days=fields.get("working_days", False),
            ceiling_risk=fields.get("ceiling_risk"),
            measured="uncertainty" in fields,
            accepted_gap=fields.get("group_gap", CLOSE),
            forecast_periods=fields.get("forecast_periods"),
            fence=fields.get("fence", 0),
            consume_within=tuple(within) if isinstance(within, list) else within,
            only_orders="pipeline" in fields,
        )

    @classmethod
    def of(
        cls, settings: Settings, period: int, closures: tuple[Closure, ...] = (), has_supply_orders: bool = False
    ) -> "Assumptions":
        """Return the assumptions for deciding a period. Holidays are known from its year on."""
        country = settings.holiday_country
        year = settings.calendar.first_day(period).year
        return cls(
            calendar=settings.calendar,
            discount=settings.discount_factor,
            max_window=settings.max_window,
            holidays=public_holidays(country, settings.holiday_region, year) if country else None,
            group_window=settings.group_window,
            closures=closures,
            working_days=settings.lead_times == "working_days",
            ceiling_risk=settings.ceiling_risk if settings.forecast == "history" else None,
            measured=settings.uncertainty == "measured",
            accepted_gap=max(CLOSE, settings.group_gap),
            forecast_periods=settings.forecast_periods,
            fence=settings.fence,
            consume_within=settings.consume_within,
            only_orders=settings.pipeline == "orders",
            has_supply_orders=has_supply_orders,
        )
