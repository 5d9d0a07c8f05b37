"""The reports that imports and corrections return. Each is the JSON that `--json` prints and the API sends."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict


class Counts(TypedDict):
    """What became of the rows of a table, or of a whole import."""

    rows: int
    new: int
    changed: int
    same: int
    skipped: int
    withdrawn: int


class TableReport(Counts):
    """The outcome of importing one table."""

    kind: str
    sheet: str | None
    notes: list[str]
    missing: list[Mapping[str, object]]
    """The cells that held no figure, each as a `Fault`."""
    warnings: list[str]


class ImportReport(Counts):
    """The outcome of an import, totalled over its tables."""

    missing: int
    seq: Annotated[int | None, Field(description="What undo takes. Null if nothing was stored.")]
    dry_run: bool
    file: str
    sha256: str | None
    tables: list[TableReport]
    warnings: list[str]


class NotRevised(TypedDict):
    """A standing decision that new figures have not revised, and why."""

    item: str
    period: str
    message: str


class FileReport(ImportReport):
    """The outcome of importing a file, which leaves planning to the daemon."""

    not_revised: list[NotRevised]


class Revisions(TypedDict):
    """What a change of figures did to the standing decisions."""

    decisions: list[Mapping[str, object]]
    not_revised: list[NotRevised]


class SavedReport(ImportReport, Revisions):
    """The outcome of figures that were entered on a page or through the API, and planned on at once."""


class SavedItemReport(SavedReport):
    """The outcome of an item's form."""

    item: str


class RemovalReport(TypedDict):
    """The outcome of removing a line."""

    seq: int | None
    warnings: list[str]


# These two have keys that are Python keywords, and so cannot be written as classes.
UndoReport = TypedDict(
    "UndoReport", {"rows": int, "import": int, "seq": int | None, "left": int, "retired": list[str], "message": str}
)
WithdrawalReport = TypedDict(
    "WithdrawalReport", {"rows": int, "from": str | None, "to": str | None, "seq": int | None, "message": str}
)
