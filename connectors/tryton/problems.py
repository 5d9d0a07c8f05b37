"""What a run tells the people who look after it."""

import sys
from collections.abc import Sequence
from typing import Any


class ConnectorError(Exception):
    """Its text names the place and the cure."""

    exit_status = 2


class UnreachableError(ConnectorError):
    exit_status = 3


class RefusedError(ConnectorError):
    """One request was turned down. Others may still succeed."""

    def __init__(self, text: str, faults: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__(text)
        self.faults = faults
        """As the planner's API lists them."""


class Report:
    def __init__(self) -> None:
        self.problems: set[str] = set()

    def did(self, text: str) -> None:
        print(text, flush=True)

    def problem(self, text: str) -> None:
        if text not in self.problems:
            self.problems.add(text)
            print(text, file=sys.stderr, flush=True)
