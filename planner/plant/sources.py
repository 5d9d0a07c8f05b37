"""An entry of [[sources]]: a query of another system's database that gives one of our tables."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from planner.plant.errors import did_you_mean
from planner.plant.kinds import KINDS
from planner.plant.query_guard import check_for_dialect, checked_query
from planner.plant.setting_types import Counted, DateOrder, DecimalMark, Real, Seconds


class SourceSetting(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: str
    query: str
    url: SecretStr | None = None
    url_env: str | None = None
    name: Annotated[str, Field(pattern=r"^[\w .-]{0,60}$")] = ""
    replace: bool = False
    may_be_empty: bool = False
    max_drop: Annotated[Real, Field(ge=0, le=1)] = 0.5
    every: Annotated[Seconds, Field(ge=1)] | None = None
    timeout: Annotated[Seconds, Field(ge=1, le=3600)] = 30
    sum: bool = False
    spread: bool = False
    as_dated: bool = False
    skip_unknown: bool = False
    negatives_as_zero: bool = False
    counted: Counted | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    folder: Path = Path()
    """Where a relative SQLite path starts."""

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(f"write one of {', '.join(KINDS)}.{did_you_mean(kind, KINDS)}")
        return kind

    @field_validator("query")
    @classmethod
    def _one_question(cls, query: str) -> str:
        return checked_query(query)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise ValueError("give url, or else url_env with the name of a variable that holds it")
        if self.url_env is not None and not re.fullmatch(r"[A-Za-z_]\w*", self.url_env):
            raise ValueError('url_env is the name of a variable, such as "ERP_URL", and not the address')
        if self.replace and KINDS[self.kind].shape in ("costs", "items"):
            raise ValueError(f"replace does not apply to {self.kind}, as an item is never taken away: remove it")
        check_for_dialect(self.query, self.address)
        return self

    @property
    def address(self) -> str:
        """Blank if its variable is not set."""
        return self.url.get_secret_value() if self.url else os.environ.get(self.url_env or "", "")


def named_in_order(sources: Sequence[SourceSetting]) -> tuple[SourceSetting, ...]:
    """Give each source a name, and put it after those that create what it refers to. Raises ValueError."""
    of_kind = Counter(source.kind for source in sources)
    seen = Counter[str]()
    named = []
    for source in sources:
        if of_kind[source.kind] > 1 and (source.replace or KINDS[source.kind].is_one_list):
            raise ValueError(
                f"two sources of {source.kind} would withdraw each other's rows: join their queries with UNION ALL"
            )
        seen[source.kind] += 1
        usual = source.kind if seen[source.kind] == 1 else f"{source.kind}-{seen[source.kind]}"
        named.append(source.model_copy(update={"name": source.name or usual}))
    if twice := [name for name, count in Counter(source.name for source in named).items() if count > 1]:
        raise ValueError(f"two sources are named {twice[0]!r}: rename one")
    return tuple(sorted(named, key=lambda source: list(KINDS).index(source.kind)))
