"""Types that several settings share."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from planner.plant.periods import parse_duration

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
Counted = Literal["start", "end"]
ConsumeWithin = Literal["week", "month"] | tuple[int, int]
WebhookFormat = Literal["json", "teams", "google_chat"]


def _seconds(value: Any) -> int:
    return 0 if value in (0, "0") else parse_duration(str(value))


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number")
    return value


Seconds = Annotated[int, BeforeValidator(_seconds)]
Whole = Annotated[int, BeforeValidator(_number)]
Real = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
