"""The keys of planner.toml. docs/settings.md describes each."""

import codecs
import re
from datetime import time
from fractions import Fraction
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from planner.model.costs import exact
from planner.model.group.problem import DEFAULT_GAP, DEFAULT_SECONDS
from planner.model.horizons import SIGHT
from planner.plant.errors import did_you_mean
from planner.plant.passwords import passwords_in
from planner.plant.periods import DAY_SECONDS, Calendar, canonical_period
from planner.plant.seasonal_ceilings import DEFAULT_RISK, LEAST_RISK, MOST_RISK
from planner.plant.setting_types import (
    ConsumeWithin,
    Counted,
    DateOrder,
    DecimalMark,
    Real,
    Seconds,
    WebhookFormat,
    Whole,
)
from planner.plant.sources import SourceSetting, named_in_order

DEFAULT_INTEREST_RATE = 0.10
SQLITE_PREFIX = "sqlite:///"
_CENTURY_SECONDS = 36_525 * DAY_SECONDS
_MOST_WORKERS = 1000
_MOST_PERIODS_CONSUMED = 400


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="PLANNER_", env_ignore_empty=True, extra="forbid", frozen=True, validate_default=False
    )

    database: SecretStr = SecretStr(f"{SQLITE_PREFIX}planner.db")
    period: str = "day"
    timezone: str = "UTC"
    decide_at: time | None = None
    freeze_after: Seconds | None = None
    interest_rate: Annotated[Real, Field(ge=0, le=1)] | None = None
    discount: Annotated[Real, Field(gt=0, le=1)] | None = None
    max_window: Annotated[Whole, Field(ge=1, le=SIGHT)] = 1000
    group_window: Annotated[Whole, Field(ge=1, le=SIGHT)] | None = None
    group_gap: Annotated[Real, Field(ge=0, le=1)] = DEFAULT_GAP
    group_seconds: Annotated[Real, Field(gt=0, le=3600)] = DEFAULT_SECONDS
    improve_when_idle: bool = True
    workers: int | str | None = None
    look_ahead: Annotated[Whole, Field(ge=1, le=1000)] = 28
    stale_after: Annotated[Whole, Field(ge=1)] = 31
    lead_times: Literal["periods", "working_days"] = "periods"
    consume_within: ConsumeWithin | None = None
    pipeline: Literal["decisions", "orders"] = "decisions"
    fence: Annotated[Whole, Field(ge=0, le=1000)] = 0
    forecast: Literal["off", "history"] = "off"
    forecast_periods: Annotated[Whole, Field(ge=1, le=SIGHT)] | None = None
    uncertainty: Literal["off", "measured"] = "off"
    ceiling_risk: Annotated[Real, Field(ge=LEAST_RISK, le=MOST_RISK)] = DEFAULT_RISK
    holiday_country: str | None = None
    holiday_region: str | None = None

    inbox: Path | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    counted: Counted | None = None

    forecast_url: SecretStr | None = None
    forecast_token: SecretStr | None = None
    forecast_timeout: Annotated[Seconds, Field(ge=1)] = 10
    forecast_retries: Annotated[Whole, Field(ge=0, le=10)] = 2
    forecast_max_bytes: Annotated[Whole, Field(ge=1)] = 100_000_000
    forecast_in_steps: bool = False
    webhook_url: SecretStr | None = None
    webhook_token: SecretStr | None = None
    webhook_format: WebhookFormat = "json"
    sources: tuple[SourceSetting, ...] = ()
    outbox: Path | None = None
    outbox_format: Literal["csv", "json"] = "csv"
    decisions_url: SecretStr | None = None
    decisions_token: SecretStr | None = None
    send_ahead: Annotated[Whole, Field(ge=0, le=SIGHT)] | None = None

    signing_key: Path | None = None
    keep_online: Seconds | None = None
    archive_folder: Path = Path("archive")

    health_host: str = "127.0.0.1"
    health_port: Annotated[Whole, Field(ge=0, le=65535)] | None = None
    allowed_hosts: str = ""
    plan_while_serving: bool = False
    _file: Path | None = None

    @property
    def file(self) -> Path | None:
        return self._file

    def read_from(self, file: Path | None) -> Self:
        self._file = file
        return self

    @field_validator("database")
    @classmethod
    def _known_database(cls, secret: SecretStr) -> SecretStr:
        url = secret.get_secret_value()
        if url.startswith(SQLITE_PREFIX):
            if url.removeprefix(SQLITE_PREFIX) in ("", ":memory:"):
                raise ValueError("name a file, as in sqlite:///planner.db: decisions must outlive a command")
        elif not re.match(r"postgres(ql)?(\+psycopg2?)?://", url):
            raise ValueError("write sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME")
        elif not re.fullmatch(r"[^/]+//([^@/?#]*@)?(\[[^]]+\]|[^@:/?]*)(:[0-9]{1,5})?([/?][^@]*)?", url):
            raise ValueError("check the port, and percent-encode any @ / ? or # in the password (@ is %40)")
        return secret

    @field_validator("period")
    @classmethod
    def _known_period(cls, text: str) -> str:
        return canonical_period(text)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            hint = did_you_mean(name, available_timezones())
            raise ValueError(f'write a zone name such as "Europe/Berlin".{hint}') from None
        return name

    @field_validator("decide_at", mode="before")
    @classmethod
    def _local_time(cls, value: Any) -> time:
        if not re.fullmatch(r"([01]?[0-9]|2[0-3])(:[0-5][0-9]){1,2}", str(value)):
            raise ValueError('write a local time on the 24-hour clock, such as "05:00"')
        hour, minute, *second = map(int, str(value).split(":"))
        return time(hour, minute, sum(second))

    @field_validator("consume_within", mode="before")
    @classmethod
    def _span_or_periods(cls, value: Any) -> Any:
        if value in ("week", "month"):
            return value
        is_pair = isinstance(value, list | tuple) and len(value) == 2
        if not (is_pair and all(type(each) is int and 0 <= each <= _MOST_PERIODS_CONSUMED for each in value)):
            raise ValueError(
                f'write "week", "month", or the periods back and forward, from 0 to {_MOST_PERIODS_CONSUMED}, '
                "as in [2, 1]"
            )
        return tuple(value)

    @field_validator("keep_online")
    @classmethod
    def _keeps_some(cls, seconds: int) -> int:
        if not 0 < seconds <= _CENTURY_SECONDS:
            raise ValueError('write how long records stay, such as "400d", or remove it to keep them all')
        return seconds

    @field_validator("workers", mode="before")
    @classmethod
    def _number_or_scheduler(cls, value: Any) -> int | str:
        text = str(value)
        if re.fullmatch(r"[0-9]{1,4}", text) and 1 <= int(text) <= _MOST_WORKERS:
            return int(text)
        address = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:\[[0-9a-fA-F:.]+\]|[\w.-]+):([0-9]{1,5})", text)
        if not (isinstance(value, str) and address and 1 <= int(address[1]) <= 65535):
            raise ValueError(
                f"write a whole number from 1 to {_MOST_WORKERS:,}, "
                'or the address of a Dask scheduler, as in "tcp://HOST:8786" or "tls://HOST:8786"'
            )
        if not find_spec("distributed"):
            raise ValueError("a cluster needs Dask: install planner[cluster], or write a number")
        return text

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        return text_encoding(name)

    @field_validator("forecast_url", "webhook_url", "decisions_url")
    @classmethod
    def _web_address(cls, secret: SecretStr) -> SecretStr:
        pattern = r"https?://([^@/\s]*@)?(\[[^]]+\]|[\w.-]+)(:[0-9]{1,5})?([/?]\S*)?"
        if not re.fullmatch(pattern, secret.get_secret_value()):
            raise ValueError("write an address that starts with http:// or https://, with no spaces")
        return secret

    @field_validator("sources")
    @classmethod
    def _named_sources(cls, sources: tuple[SourceSetting, ...]) -> tuple[SourceSetting, ...]:
        return named_in_order(sources)

    @field_validator("forecast_token", "webhook_token", "decisions_token")
    @classmethod
    def _header_safe(cls, secret: SecretStr) -> SecretStr:
        if not re.fullmatch(r"[!-~]+", secret.get_secret_value()):
            raise ValueError("a token holds only ASCII letters, digits and punctuation, with no spaces")
        return secret

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.interest_rate is not None and self.discount is not None:
            raise ValueError("give interest_rate or discount, not both")
        if self.decide_at and Calendar(self.period).seconds:
            raise ValueError("a fixed-length period is decided as it starts: remove decide_at")
        if self.lead_times == "working_days" and self.period != "day":
            raise ValueError('lead_times = "working_days" needs period = "day": remove it')
        if self.holiday_region and not self.holiday_country:
            raise ValueError("holiday_region needs holiday_country")
        return self

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.period, self.timezone, self.decide_at)

    @property
    def cluster(self) -> str | None:
        """The address of the Dask scheduler, if there is one."""
        return self.workers if isinstance(self.workers, str) else None

    def for_workers(self) -> "Settings":
        """Return a copy that may be sent to another machine: it has no secret, path or source."""
        kept = {key: value for key, value in self if key in Settings.model_fields and key != "sources"}
        plain = {key: value for key, value in kept.items() if not isinstance(value, SecretStr | Path)}
        return Settings.model_construct(**plain, database=SecretStr(""))

    @property
    def discount_factor(self) -> Fraction:
        if self.discount is not None:
            return exact(self.discount)
        rate = DEFAULT_INTEREST_RATE if self.interest_rate is None else self.interest_rate
        return self.discount_at(exact(rate))

    def discount_at(self, yearly_rate: Fraction) -> Fraction:
        return 1 / (1 + yearly_rate / self.calendar.per_year)

    @property
    def secrets(self) -> list[str]:
        """Text that must never be shown, longest first."""
        addresses = {url.get_secret_value() for url in (self.forecast_url, self.webhook_url, self.decisions_url) if url}
        tokens = (self.forecast_token, self.webhook_token, self.decisions_token)
        hidden = addresses | {token.get_secret_value() for token in tokens if token}
        for url in (self.database.get_secret_value(), *addresses, *(source.address for source in self.sources)):
            hidden |= passwords_in(url)
        return sorted(filter(None, hidden), key=len, reverse=True)


def text_encoding(name: str) -> str:
    """Python's name for a text encoding. Raises ValueError."""
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError('write an encoding such as "utf-8" or "cp1252"') from None
