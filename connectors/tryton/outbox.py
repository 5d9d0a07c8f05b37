"""From the planner's outbox into the ledger."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from .ledger import Decision, Ledger
from .problems import ConnectorError, Report


class _Batch(BaseModel):
    decisions: list[Decision]


def empty_outbox(folder: Path, ledger: Ledger, report: Report) -> None:
    try:
        for path in sorted(file for file in folder.iterdir() if file.name.startswith("decisions-")):
            if path.suffix == ".json":
                _take(path, ledger, report)
            else:
                report.problem(f'{path} is not JSON. Set outbox_format = "json" in planner.toml, and remove the file.')
    except OSError as error:
        raise ConnectorError(
            f"{error.filename or folder} cannot be used: {error.strerror}. Set outbox to the planner's outbox folder, "
            "which must exist, and in which the connector must be allowed to read and delete."
        ) from None


def _take(path: Path, ledger: Ledger, report: Report) -> None:
    try:
        batch = _Batch.model_validate_json(path.read_bytes())
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "the file"
        report.problem(f"{path} holds no usable decisions ({place}: {fault['msg']}). Repair or remove it.")
    else:
        ledger.take(batch.decisions)
        path.unlink()
