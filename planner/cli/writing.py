"""The steps that commands share when they change a plant, which may have no daemon to follow them up."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planner.cli.display import print_json, remark, say, warn
from planner.cli.session import open_plant
from planner.plant.errors import PlannerError

if TYPE_CHECKING:
    from planner.services.inputs.reports import UndoReport, WithdrawalReport
    from planner.services.runtime.open_plant import Plant
    from planner.store.transaction import Transaction


def send_decisions_and_alerts(plant: "Plant") -> list[str]:
    """Send what a daemon would. What cannot be sent waits for the next run, and is named in the sentences returned."""
    from planner.services.alerts import delivery
    from planner.services.links.sending import send_now
    from planner.services.runtime.logs import log

    problems = send_now(plant)
    try:
        delivery.log_alerts(plant)
        delivery.deliver_alerts(plant)
    except PlannerError as error:
        log.warning("alerts_not_sent", error=str(error))
    return problems


def report_entry(plant: "Plant", saved: Mapping[str, Any], what: str, json: bool) -> None:
    """Follow up figures that were stored and planned on at once, and say what came of them."""
    unsent = send_decisions_and_alerts(plant)
    for warning in saved["warnings"]:
        warn(f"WARNING: {warning}")
    if json:
        print_json(saved)
        return
    say(what, f"To reverse this: planner undo {saved['seq']}" if saved["seq"] else "That was stored already.")
    decided = [each for each in saved["decisions"] if each["quantity"] is not None]
    remark("The decision for {item} in {period} is {quantity:,}.".format_map(each) for each in decided)
    remark([*(entry["message"] for entry in saved["not_revised"]), *unsent])


def run_correction(
    config: Path | None, json: bool, correct: Callable[["Plant", "Transaction"], "UndoReport | WithdrawalReport"]
) -> None:
    """Take figures back in one transaction, and say which decisions that leaves out of date."""
    from planner.services.inputs.consequences import not_revised

    with open_plant(config) as plant:
        plant.require_existing()
        with plant.write() as tx:
            result = correct(plant, tx)
        out_of_date = not_revised(plant) if result["rows"] else []
    if json:
        print_json({**result, "not_revised": out_of_date})
        return
    say(result["message"])
    if result["rows"]:
        say(f"To reverse this: planner undo {result['seq']}")
    remark(entry["message"] for entry in out_of_date)
