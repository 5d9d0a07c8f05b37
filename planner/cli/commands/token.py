"""`planner token`: who may use the pages and the API."""

from typing import Annotated, Literal

import typer

from planner.cli.display import print_json, show_result, show_table
from planner.cli.options import Config, Json
from planner.cli.session import open_plant, user_name

subcommands = typer.Typer(
    help="Create, list, revoke and confirm access tokens.", no_args_is_help=True, rich_markup_mode=None
)
Name = Annotated[str, typer.Argument(help="Who or what holds the token. It goes into the audit log.")]


@subcommands.command("create")
def create_token(
    name: Name,
    role: Annotated[
        Literal["reader", "planner"], typer.Option(metavar="reader|planner", help="A planner may also change things.")
    ] = "reader",
    config: Config = None,
    json: Json = False,
) -> None:
    """Create a token. From then on, the pages and the API ask for one."""
    from planner.services.admin import access

    with open_plant(config) as plant:
        token = access.create_token(plant, name, role, user_name())
    show_result({"name": name, "role": role, "token": token}, f"{token}\nKeep it now: it cannot be shown again.", json)


@subcommands.command("list")
def list_tokens(config: Config = None, json: Json = False) -> None:
    """List the tokens' names and roles."""
    from planner.services.admin import access

    with open_plant(config) as plant:
        tokens = access.list_tokens(plant)
    if json:
        print_json(tokens)
        return
    rows = [
        (token["name"], token["role"], token["created_at"], token["revoked_at"], "yes" if token["suspended"] else None)
        for token in tokens
    ]
    show_table(("Name", "Role", "Created", "Revoked", "Suspended"), rows)


@subcommands.command("revoke")
def revoke_token(name: Name, config: Config = None, json: Json = False) -> None:
    """Revoke a token at once, in browsers too."""
    from planner.services.admin import access

    with open_plant(config) as plant:
        access.revoke_token(plant, name, user_name())
    show_result({"revoked": name}, f"The token {name!r} is revoked.", json)


@subcommands.command("confirm")
def confirm_token(name: Name, config: Config = None, json: Json = False) -> None:
    """Let a token work again after a restore. Check first that it was not revoked since the backup."""
    from planner.services.admin import access

    with open_plant(config) as plant:
        access.confirm_token(plant, name, user_name())
    show_result({"confirmed": name}, f"The token {name!r} is confirmed.", json)
