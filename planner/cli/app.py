"""The `planner` command: its table of commands, and how an error becomes a message and an exit status."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated

import typer

from planner.cli.commands import (
    accept,
    accuracy,
    adherence,
    ahead,
    archive,
    attention,
    backtest,
    backup,
    buying,
    ceilings,
    decisions,
    demo,
    event,
    explain,
    export,
    forecast,
    history,
    import_,
    imports,
    init,
    key,
    load,
    mappings,
    migrate,
    orders,
    override,
    plan,
    pull,
    purchases,
    replay,
    requests,
    retract,
    run,
    sequence,
    serve,
    share,
    status,
    steadiness,
    token,
    undo,
    whatif,
    window,
    withdraw,
)
from planner.cli.display import print_json, printable
from planner.cli.session import known_secrets
from planner.cli.usage import PlainUsage
from planner.plant.errors import DatabaseUnavailableError, InputError, PlannerError, TryAgainError

# In the order that --help lists them.
_COMMANDS: dict[str, Callable[..., None]] = {
    # Starting a plant.
    "demo": demo.demo,
    "init": init.init,
    # Tables in and out.
    "import": import_.import_,
    "export": export.export,
    "ceilings": ceilings.ceilings,
    "pull": pull.pull,
    "withdraw": withdraw.withdraw,
    "undo": undo.undo,
    "imports": imports.imports,
    "mappings": mappings.mappings,
    # Forecasting.
    "forecast": forecast.forecast,
    "history": history.history,
    "event": event.event,
    "share": share.share,
    "accuracy": accuracy.accuracy,
    "window": window.window,
    # Planning, and following the plan.
    "plan": plan.plan,
    "retract": retract.retract,
    "decisions": decisions.decisions,
    "ahead": ahead.ahead,
    "attention": attention.attention,
    "load": load.load,
    "sequence": sequence.sequence,
    "requests": requests.requests,
    "override": override.override,
    "accept": accept.accept,
    "adherence": adherence.adherence,
    "steadiness": steadiness.steadiness,
    # Buying.
    "purchases": purchases.purchases,
    "desk": buying.desk,
    "place": buying.place,
    "delivery": buying.delivery,
    "printout": buying.printout,
    # Selling.
    "orders": orders.orders,
    "promise": orders.promise,
    # Auditing.
    "explain": explain.explain,
    "replay": replay.replay,
    "archive": archive.archive,
    # Studies.
    "backtest": backtest.backtest,
    "whatif": whatif.whatif,
    # Operating.
    "run": run.run,
    "serve": serve.serve,
    "status": status.status,
    "migrate": migrate.migrate,
    "backup": backup.backup,
}
_BAD_INPUT = 2
_TRY_AGAIN = 3

app = typer.Typer(
    cls=PlainUsage,
    help="Decides each period's production exactly, from only the forecasts that can matter.\n\n"
    "New here? Run `planner demo`.",
    epilog="Exit status: 0 done; 1 done, but something needs a person; 2 bad input, nothing changed; "
    "3 try again: the database cannot be reached, or a port is busy.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)
app.add_typer(key.subcommands, name="key")
app.add_typer(token.subcommands, name="token")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"planner {version('planner')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Options that come before a command."""


def main() -> None:
    # Searching a large plant's objects for loops as the process ends takes a quarter of its time.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # An item's name must not crash a console that cannot show it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _run_command()
    except PlannerError as error:
        _report(error)
        sys.exit(_TRY_AGAIN if isinstance(error, TryAgainError) else _BAD_INPUT)
    except BrokenPipeError:
        _discard_output()
    except OSError as error:
        from planner.files.output.spreadsheets import cure_for

        cure = cure_for(error, "")
        if not cure:
            raise
        _discard_output()
        print(f"Error: The output cannot be written: {error.strerror}. {cure}", file=sys.stderr)
        sys.exit(_BAD_INPUT)


def _run_command() -> None:
    try:
        app(prog_name="planner")
    finally:
        # A full disk or a closed pipe must show now, while it can still be reported.
        sys.stdout.flush()


def _discard_output() -> None:
    """Python flushes the output again as it exits, which would fail again with a traceback."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _report(error: PlannerError) -> None:
    from planner.services.runtime.logs import scrubbed

    # Only the driver's words could quote a secret; blotting other messages would garble them.
    secrets = known_secrets if isinstance(error, DatabaseUnavailableError) else []
    print(f"Error: {printable(scrubbed(str(error), secrets))}", file=sys.stderr)
    if "--json" not in sys.argv:
        return
    if isinstance(error, InputError):
        print_json({"error": scrubbed(error.message, secrets), "faults": [asdict(fault) for fault in error.faults]})
    else:
        print_json({"error": scrubbed(str(error), secrets), "faults": []})
