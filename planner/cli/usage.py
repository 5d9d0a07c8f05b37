"""Help that names each value in capitals and its range in words, whichever way the release of Typer would."""

from typing import Any

from typer.core import TyperGroup


class PlainUsage(TyperGroup):
    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        command = super().get_command(ctx, cmd_name)
        if command is None:
            return None
        subcommands = getattr(command, "commands", {}).values()
        for runnable in (command, *subcommands):
            for parameter in runnable.params:
                _name_plainly(parameter)
        return command


def _name_plainly(parameter: Any) -> None:
    if parameter.param_type_name == "argument":
        name = (parameter.metavar or parameter.name).strip("[]").upper()
        parameter.metavar = name
        parameter.get_usage_pieces = lambda ctx: [name if parameter.required else f"[{name}]"]
        parameter.get_help_record = lambda ctx: (name, parameter.help or "")
    elif not parameter.is_flag:
        parameter.metavar = parameter.metavar or parameter.opts[0].rpartition("-")[2].upper()
        parameter.get_help_record = lambda ctx: _ranges_in_words(type(parameter).get_help_record(parameter, ctx))


def _ranges_in_words(record: tuple[str, str] | None) -> tuple[str, str] | None:
    if record is None:
        return None
    flags, description = record
    return flags, description.replace("<=x<=", " to ").replace("x>=", "at least ")
