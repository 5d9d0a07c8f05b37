"""The connector's own settings file."""

import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import httpx
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo

from .periods import Length
from .problems import ConnectorError


def _address(text: str) -> str:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise ValueError("give an address that starts with http:// or https://")
    if url.userinfo:
        raise ValueError("take the user and password out of the address")
    return text.rstrip("/")


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return Path(str(info.context), path)


Address = Annotated[str, AfterValidator(_address)]
LocalPath = Annotated[Path, AfterValidator(_beside_the_file)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", validate_default=True)

    tryton_url: Address
    database: str = Field(pattern=r"^[\w.-]+$")
    user: str
    password_file: LocalPath
    warehouse: str | None = None
    planner_url: Address
    token_file: LocalPath
    outbox: LocalPath
    period: Length
    holding_rate: Decimal = Field(gt=0, le=10)
    purchases: bool = False
    refresh_costs: bool = False
    look_back: int = Field(default=60, ge=1, le=1000)
    ignore: frozenset[str] = frozenset()
    ledger: LocalPath = Path("tryton-ledger.db")
    timeout: float = Field(default=120, gt=0, le=86_400)


def load_settings(path: Path) -> Settings:
    try:
        return Settings.model_validate(tomllib.loads(path.read_text("utf-8")), context=path.parent)
    except OSError as error:
        raise ConnectorError(f"{path} cannot be read: {error.strerror}. Name the connector's settings file.") from None
    except ValidationError as error:
        # Without the values: one may be a password in the wrong place.
        faults = "; ".join(
            f"{fault['loc'][0]}: {fault['msg'].removeprefix('Value error, ')}" for fault in error.errors()
        )
        raise ConnectorError(f"{path}: {faults}. docs/tryton.md lists the settings.") from None
    except ValueError as error:
        raise ConnectorError(f"{path} is not TOML in UTF-8: {error}.") from None


def read_secret(path: Path, setting: str) -> str:
    try:
        secret = path.read_text("utf-8").strip("\r\n")
    except (OSError, UnicodeError) as error:
        # Nor is the path shown, in case the secret itself was typed there.
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise ConnectorError(f"The file that {setting} names cannot be read: {cause}. Check that setting.") from None
    if not secret or not secret.isprintable():
        raise ConnectorError(f"The file that {setting} names must hold the secret on one line, and nothing else.")
    return secret
