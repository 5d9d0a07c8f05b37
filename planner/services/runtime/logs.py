"""Logs: readable on a terminal, JSON anywhere else, and never with a secret in them."""

import logging
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import structlog


def scrubbed(text: str, secrets: Iterable[str]) -> str:
    for secret in secrets:
        text = text.replace(secret, "***")
    return text


class _StandardError:
    """A logger that writes each line at once, so that threads do not mix theirs. A full disk does not stop it."""

    def msg(self, line: str) -> None:
        with suppress(OSError, ValueError):
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = critical = msg


class _FromLibraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.warning("library_warning", library=record.name, error=record.getMessage())


def configure_logging(secrets: list[str]) -> None:
    def scrub(_: Any, __: str, fields: Any) -> Any:
        # Only free text can quote a secret. A short password must not blot out an item's code.
        free_text = [key for key in ("error", "exception") if key in fields]
        return fields | {key: scrubbed(fields[key], secrets) for key in free_text}

    readable = structlog.dev.ConsoleRenderer(sort_keys=False, exception_formatter=structlog.dev.plain_traceback)
    # What libraries would otherwise print bare joins the same log.
    logging.lastResort = _FromLibraries(logging.WARNING)
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            scrub,
            readable if sys.stderr.isatty() else structlog.processors.JSONRenderer(),
        ],
        logger_factory=lambda *_: _StandardError(),
    )


log = structlog.get_logger()
