"""The outbox folder, as the system that reads it sees it."""

import csv


def in_outbox(site):
    files = sorted((site.folder / "out").glob("decisions-*.csv"))
    return [row for file in files for row in csv.DictReader(file.read_text("utf-8-sig").splitlines())]


def on_order(site, period):
    """What a receiver that keeps one order for each key has to make and to buy, by item."""
    rows = sorted((row for row in in_outbox(site) if row["period"] == period), key=lambda row: int(row["revision"]))
    return {row["item"]: (int(row["made"]), int(row["bought"])) for row in rows}
