"""`planner demo`: a synthetic plant to try things on."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from planner.cli.display import print_json, say
from planner.cli.options import Config, Json
from planner.cli.session import DEMO_FOLDER, folder_for_new_plant

_THINGS_TO_TRY = """\
  planner serve              the pages, in a browser
  planner explain PUMP       why this quantity
  planner window             how far ahead to forecast
  planner ahead MOTOR        building stock for a shutdown
  planner load               the hours of each line
  planner replay --prove     verify every decision
  planner backtest           the saving against plain MRP
  planner run --serve        the daemon, with the pages"""


def demo(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help=f"Default: {DEMO_FOLDER}.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Build a synthetic plant and run it up to today."""
    from planner.cli.decision_table import show_decisions
    from planner.services.runtime.open_plant import system_clock
    from planner.services.samples.demo import run_demo

    folder = folder_for_new_plant(folder, config, DEMO_FOLDER)
    cycle, calendar = run_demo(folder, system_clock)
    if json:
        decisions = [decision.as_json(calendar) for decision in cycle.decisions]
        print_json({"config": str((folder / "planner.toml").resolve()), "period": cycle.period, "decisions": decisions})
        return
    say(f"A synthetic daily plant with seven weeks of sales and a week of decisions is in {folder}.", "")
    show_decisions(cycle.decisions)
    say("", "Try next:", f"  cd {shlex.quote(str(folder))}", _THINGS_TO_TRY)
