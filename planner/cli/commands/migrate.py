"""`planner migrate`: upgrading the database's schema."""

from planner.cli.display import show_result
from planner.cli.options import Config, Json
from planner.cli.session import open_plant


def migrate(config: Config = None, json: Json = False) -> None:
    """Bring the database up to this release. SQLite is backed up first."""
    from planner.services.admin import access, maintenance

    with open_plant(config) as plant:
        migration = maintenance.migrate(plant)
        working_tokens = access.unrevoked_tokens(plant)
    text = f"The schema is up to date, at {migration['to']}."
    if migration["backup"]:
        text += f" The earlier database is kept as {migration['backup']}."
    # A backup from before this release cannot know that it has been restored.
    if working_tokens and migration["from"] != migration["to"]:
        text += f"\nThese tokens work: {', '.join(working_tokens)}. If this is a restored backup, review them."
    show_result(migration, text, json)
