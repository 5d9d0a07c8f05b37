"""Long lists: searching them, and showing one page at a time."""

from dataclasses import dataclass
from math import ceil
from typing import Annotated

from fastapi import Query

PageNumber = Annotated[int, Query(alias="page", ge=1, le=10**9)]


@dataclass
class Pager:
    """Which page of a list is on show. Pages are numbered from 1."""

    number: int
    size: int
    total: int = 0

    @property
    def pages(self) -> int:
        return max(1, ceil(self.total / self.size))

    @property
    def slice(self) -> slice:
        return slice((self.number - 1) * self.size, self.number * self.size)

    @classmethod
    def over(cls, total: int, number: int, size: int) -> "Pager":
        """The page that is asked for, or the last if the list has shrunk since."""
        last = cls(number, size, total).pages
        return cls(min(number, last), size, total)


def matching(descriptions: dict[str, str], search: str) -> list[str]:
    """The codes whose code and description together hold every word of the search."""
    words = search.casefold().split()
    return [code for code, text in descriptions.items() if all(word in f"{code} {text}".casefold() for word in words)]
