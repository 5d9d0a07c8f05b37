"""The reasons for a quantity: sentences for a planner, and the figures behind them as JSON has them."""

from dataclasses import dataclass, field
from typing import Literal

from typing_extensions import TypedDict


class Margin(TypedDict):
    """A unit that is made ahead, against the source that a later period would use in its place."""

    period: str
    cost: float
    tier: str
    price: float


class Bottleneck(TypedDict):
    """A line that has no more of its cheapest hours in a period, and the items that take them."""

    line: str
    period: str
    hours: float
    available: float | None
    hour_value: float
    items: dict[str, float]


class Served(TypedDict):
    """The demand that some of a part's quantity ends up in. The period is null for what stays in stock."""

    item: str
    period: str | None
    quantity: float
    through: list[str]


class Lacking(TypedDict):
    """The lowest part that runs out, for an item that falls short."""

    item: str
    period: str
    through: list[str]
    cause: Literal["lead time", "supply"]
    start: str


class ReasonsDocument(TypedDict):
    """The keys that every explanation has. Those that do not apply to its method are null."""

    text: str
    for_today: int | None
    ahead: int | None
    last_unit: Margin | None
    next_unit: Margin | None
    bottleneck: Bottleneck | None
    serves: list[Served] | None
    lacking: Lacking | None
    buffer: int | None
    sd: float | None
    risk: float | None
    stands_up_to: int | None


@dataclass
class Reasons:
    """An explanation as it is being put together."""

    sentences: list[str] = field(default_factory=list)
    for_today: int | None = None
    """The part of the quantity that its own period of arrival needs."""
    ahead: int | None = None
    """The part that is made for later periods."""
    buffer: int | None = None
    """The part that hedges uncertain demand."""
    last_unit: Margin | None = None
    next_unit: Margin | None = None
    bottleneck: Bottleneck | None = None
    serves: list[Served] | None = None
    lacking: Lacking | None = None
    sd: float | None = None
    risk: float | None = None

    def as_json(self, stands_up_to: int | None) -> ReasonsDocument:
        return ReasonsDocument(
            text=" ".join(self.sentences),
            for_today=self.for_today,
            ahead=self.ahead,
            last_unit=self.last_unit,
            next_unit=self.next_unit,
            bottleneck=self.bottleneck,
            serves=self.serves,
            lacking=self.lacking,
            buffer=self.buffer,
            sd=self.sd,
            risk=self.risk,
            stands_up_to=stands_up_to,
        )
