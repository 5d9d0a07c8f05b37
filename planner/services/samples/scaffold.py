"""The files that start a new plant: commented settings and sample tables, with invented figures."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from planner.files.output.spreadsheets import OutputTable, Value, cure_for, format_of, replacing, write_tables
from planner.plant.config import FILE_NAME, load_settings
from planner.plant.errors import InputError, PlannerError
from planner.plant.kinds import KINDS
from planner.plant.periods import Calendar
from planner.plant.tables import Cells, OwnedTable
from planner.services.inputs.storing import Source, load
from planner.services.runtime.open_plant import Clock, Plant
from planner.services.samples.choices import Choices

WORKBOOK = "plant.xlsx"
_SETTINGS = """\
# Any key can be overridden by an environment variable, as in PLANNER_TIMEZONE.

database = "sqlite:///planner.db"  # relative to this file; or postgresql://USER:PASSWORD@HOST/NAME
period = "day"                     # day, week, month, or a fixed length such as "8h"
timezone = "UTC"                   # such as "Europe/Berlin"
interest_rate = 0.10               # a year; or give discount, the factor for one period

# decide_at = "05:00"              # local time; by default as the period starts
# freeze_after = "2h"              # how long the daemon may revise a decision
# look_ahead = 28                  # the periods that a plan shows
# fence = 2                        # so many coming periods keep the starts that were planned for them
# consume_within = "month"         # customers' orders use up the forecast of their month; or "week"
# pipeline = "orders"              # "orders": only supply orders are under way; "decisions": earlier decisions too
# plan_while_serving = true        # `planner serve` runs the daemon too
# max_window = 1000                # a longer forecast window is cut here
# forecast = "history"             # forecast from the actuals, where nobody else has
# uncertainty = "measured"         # hold buffers for items that have a price on unmet demand
# holiday_country = "DE"           # for cost rows with days = holiday
# holiday_region = "BY"            # without it, regional holidays are missing: many of those in GB or CH

# inbox = "inbox"                  # the daemon imports files dropped in this folder
# date_order = "dmy"               # settles dates such as 01/02/2027
# decimal_mark = ","               # settles numbers such as 1.200
# counted = "end"                  # a stock count with a time of day closes its period; or "start"

# forecast_url = "https://forecasts.example/windows"
# webhook_url = "https://alerts.example/planner"
# webhook_format = "teams"         # or "google_chat"; by default "json"
# health_port = 9108               # /healthz, /readyz and /metrics
# signing_key = "key.pem"          # from `planner key create key.pem`
# keep_online = "400d"             # the daemon moves older audit records to archive_folder
# archive_folder = "archive"       # back it up too: it has the only copy of those records
# outbox = "out"                   # a folder that gets the decisions as files
# decisions_url = "https://erp.example/decisions"
# send_ahead = 1                   # decisions for periods further ahead wait until they are this near

# A table from another database. Sources go last in this file.
# [[sources]]
# kind = "orders"
# url_env = "ERP_URL"
# query = "SELECT code AS item, due AS period, open_quantity AS quantity FROM order_lines"
# sum = true
# replace = true
# max_drop = 0.5                   # hold a pull that loses more than this share of its rows
# every = "15m"
"""


def start_plant(folder: Path, choices: Choices, clock: Clock, author: str) -> Path:
    """Write settings and a calendar, with no samples. Returns the settings file. Raises InputError."""
    config = folder / FILE_NAME
    database = folder / "planner.db"
    if config.exists() or database.exists():
        raise InputError("A plant has been started in this folder in the meantime. Stop the server and start it again.")
    with replacing(config) as file:
        file.write(choices.applied_to(_SETTINGS).encode())
    try:
        with Plant(load_settings(config), clock) as plant:
            load(plant, [OwnedTable("calendar", choices.closures())], Source("the set-up", author))
    except PlannerError:
        # A plant without its calendar would work at weekends.
        for path in (config, *folder.glob("planner.db*")):
            path.unlink()
        raise
    return config


def write_samples(folder: Path, now: datetime, choices: Choices | None = None) -> list[Path]:
    """Write settings and sample tables, and return the files. Raises InputError rather than overwrite any."""
    calendar = choices.calendar if choices else Calendar()
    tables = _tables(calendar, calendar.at(now), choices.closures() if choices else [])
    files = {folder / f"{table.name}.csv": [table] for table in tables if table.rows}
    files[folder / WORKBOOK] = tables
    config = folder / FILE_NAME
    if existing := [path for path in (config, *files) if path.exists()]:
        raise InputError(f"{existing[0]} exists already, so nothing was written. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be made: {error.strerror}. {cure_for(error, 'Name another folder.')}"
        ) from None
    try:
        with replacing(config) as file:
            file.write((choices.applied_to(_SETTINGS) if choices else _SETTINGS).encode())
        for path, sheets in files.items():
            with replacing(path) as file:
                write_tables(file, format_of(path), sheets)
    except InputError:
        # Half a plant would make the next try refuse the folder.
        for path in filter(Path.exists, (config, *files)):
            path.unlink()
        raise
    return [config, *files]


def _tables(calendar: Calendar, today: int, closures: Sequence[Cells]) -> list[OutputTable]:
    costs = [
        ("PUMP", "production", "regular", 400, 10),
        ("PUMP", "production", "overtime", 100, 14),
        ("PUMP", "production", "contract", None, 20),
        ("PUMP", "holding", "warehouse", None, 0.5),
        ("VALVE", "production", "regular", 250, 4),
        ("VALVE", "production", "contract", None, 6),
        ("VALVE", "holding", "warehouse", None, 0.2),
    ]
    week = {"PUMP": (380, 360, 390, 420, 610, 350, 330), "VALVE": (200, 220, 240, 330, 210, 180, 190)}
    forecasts = [(item, calendar.label(today + n), week[item][n % 7]) for item in week for n in range(28)]
    items = [("PUMP", "Sample pump", 0, 0, None, "no"), ("VALVE", "Sample valve", 50, 0, None, "no")]
    samples: dict[str, Sequence[Sequence[Value]]] = {
        "costs": costs,
        "calendar": closures,
        "items": items,
        "forecasts": forecasts,
        "inventory": [("PUMP", calendar.label(today), 25), ("VALVE", calendar.label(today), 80)],
    }
    tables = []
    for name, kind in KINDS.items():
        width = len(kind.header)
        padded_rows = [(*row, *[None] * (width - len(row))) for row in samples.get(name, [])]
        tables.append(OutputTable(name, kind.header, padded_rows))
    return tables
