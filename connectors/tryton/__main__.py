"""One round: Tryton's figures go to the planner, and its decisions come back as draft productions and purchases."""

import argparse
import sys
from pathlib import Path

from .drafts import Drafts
from .inbound import send_to_planner
from .ledger import open_ledger
from .offers import with_offers
from .outbox import empty_outbox
from .planner_api import open_planner
from .problems import ConnectorError, RefusedError, Report
from .products import read_products
from .purchase_drafts import PurchaseDrafts
from .rpc import open_tryton
from .settings import Settings, load_settings
from .units import Units


def run_once(settings: Settings, report: Report) -> None:
    with open_ledger(settings.ledger, settings.timeout) as ledger, open_planner(settings, report) as planner:
        periods = planner.periods()
        empty_outbox(settings.outbox, ledger, report)
        with open_tryton(settings) as tryton:
            units = Units(tryton)
            products = read_products(tryton, units, settings.ignore)
            if settings.purchases:
                products = with_offers(tryton, units, products, report)
            try:
                send_to_planner(tryton, planner, products, units, periods, ledger, settings, report)
            except RefusedError as error:
                report.problem(f"{error} Until then the planner goes by older figures.")
            # Again, for the revisions that those figures have caused.
            empty_outbox(settings.outbox, ledger, report)
            drafts = Drafts(tryton, products, units, report)
            drafts.follow(ledger, periods.now, settings.ignore)
            drafts.tidy(periods.now)
            if settings.purchases:
                purchases = PurchaseDrafts(tryton, products, units, report)
                purchases.follow(ledger, periods.now, settings.ignore)
                purchases.tidy(periods.now)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m connectors.tryton", description=__doc__)
    parser.add_argument("settings", type=Path, help="the connector's TOML file")
    path = parser.parse_args().settings
    report = Report()
    try:
        run_once(load_settings(path), report)
    except ConnectorError as error:
        report.problem(str(error))
        return error.exit_status
    except KeyboardInterrupt:
        return 130
    return 1 if report.problems else 0


if __name__ == "__main__":
    sys.exit(main())
