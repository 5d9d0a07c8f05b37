"""A real trytond on loopback, worked as its users work it. It shares no code with the connector."""

import base64
import json
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import httpx
import pytest

from tests.support.postgres import free_port
from tests.support.site import ROOT, wait_for

HOME = ROOT / ".venv" / "tryton"
DATABASE, USER, PASSWORD = "erp", "planner", "s3cret-of-the-link"


def _encode(value):
    if isinstance(value, date):
        return {"__class__": "date", "year": value.year, "month": value.month, "day": value.day}
    if isinstance(value, timedelta):
        return {"__class__": "timedelta", "seconds": value.total_seconds()}
    return {"__class__": "Decimal", "decimal": str(value)}


def _decode(value):
    return date(value["year"], value["month"], value["day"]) if value.get("__class__") == "date" else value


@contextmanager
def running_tryton(folder):
    if not (HOME / "empty.sqlite").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run `make .venv/tryton/empty.sqlite` to install Tryton")
    folder.mkdir()
    shutil.copy(HOME / "empty.sqlite", folder / f"{DATABASE}.sqlite")
    address, config = f"127.0.0.1:{free_port()}", folder / "trytond.conf"
    config.write_text(f"[database]\nuri = sqlite://\npath = {folder}\n[web]\nlisten = {address}\n")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("TRYTON", "PYTHON"))}
    with (folder / "trytond.log").open("w") as log:
        command = [HOME / "bin" / "trytond", "--config", config, "--database", DATABASE]
        server = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
    try:
        with httpx.Client(base_url=f"http://{address}", timeout=60) as client:

            def answers():
                assert server.poll() is None, (folder / "trytond.log").read_text()
                with suppress(httpx.TransportError):
                    return client.options("/")

            wait_for(answers, 90)
            yield Erp(client)
    finally:
        server.kill()
        server.wait()


class Erp:
    """A company with one warehouse, one customer, and a user for the connector."""

    def __init__(self, client):
        self.client, self.url, self.context, self.products = client, str(client.base_url).rstrip("/"), {}, {}
        self.suppliers = {}
        user, key, _ = self.send(
            "common.db.login", "admin", {"password": (HOME / "admin-password").read_text().strip()}
        )
        client.headers["Authorization"] = "Session " + base64.b64encode(f"admin:{user}:{key}".encode()).decode()
        self.currency = self.create("currency.currency", name="Euro", code="EUR", symbol="E")
        # Where it is about noon, so that the date cannot change during a test.
        zone, party = f"Etc/GMT{datetime.now(UTC).hour - 12:+}", self.create("party.party", name="Works")
        self.company = self.create("company.company", party=party, currency=self.currency, timezone=zone)
        member = {"companies": [("add", [self.company])], "company": self.company}
        self.call("res.user", "write", [user], member)
        self.context = {"company": self.company}
        self.today = self.call("ir.date", "today")
        groups = self.call("res.group", "search", [("name", "in", ["Production", "Purchase", "Sales", "Stock"])])
        self.create("res.user", name=USER, login=USER, password=PASSWORD, groups=[("add", groups)], **member)
        self.units = {each["name"]: each["id"] for each in self.find("product.uom", [], "name")}
        self.units["Dozen"] = self.create(
            "product.uom", name="Dozen", symbol="dz", factor=12, rate=round(1 / 12, 12), rounding=1, digits=0,
            category=self.find("product.uom", [("name", "=", "Unit")], "category")[0]["category"],
        )  # fmt: skip
        self.places = {
            each["code"] or each["type"]: each["id"] for each in self.find("stock.location", [], "code", "type")
        }
        self.call("purchase.configuration", "write", [1], {"purchase_invoice_method": "manual"})
        self.customer = self.create("party.party", name="Customer")
        self.address = self.create("party.address", party=self.customer)

    def send(self, method, *parameters):
        body = json.dumps({"id": 1, "method": method, "params": parameters}, default=_encode)
        response = self.client.post(f"/{DATABASE}/rpc/", content=body, headers={"Content-Type": "application/json"})
        reply = json.loads(response.raise_for_status().content, object_hook=_decode)
        assert "error" not in reply, reply["error"]
        return reply["result"]

    def call(self, model, method, *arguments):
        return self.send(f"model.{model}.{method}", *arguments, self.context)

    def create(self, model, **values):
        return self.call(model, "create", [values])[0]

    def find(self, model, domain, *fields):
        return self.call(model, "search_read", domain, 0, None, [("id", "ASC")], fields)

    def product(self, code, cost, unit="Unit", lead_days=0, **flags):
        unit = self.units[unit]
        template = self.create(
            "product.template", name=code.title(), code=code, type="goods", default_uom=unit, sale_uom=unit,
            products=[], **({"purchase_uom": unit} | flags),
        )  # fmt: skip
        self.products[code] = self.create("product.product", template=template, cost_price=Decimal(cost))
        if lead_days:
            self.create("production.lead_time", product=self.products[code], lead_time=timedelta(days=lead_days))

    def line(self, code, quantity, unit="Unit"):
        return {"product": self.products[code], "quantity": quantity, "unit": self.units[unit]}

    def bom(self, output, *inputs, by_products=()):
        outputs = [output, *by_products]
        bom = self.create("production.bom", name="Bill", inputs=[("create", inputs)], outputs=[("create", outputs)])
        self.create("product.product-production.bom", product=output["product"], bom=bom)

    def phantom(self, batch, *inputs):
        unit = self.units["Unit"]
        return self.create(
            "production.bom", name="Kit", phantom=True, phantom_unit=unit, phantom_quantity=batch,
            inputs=[("create", inputs)],
        )  # fmt: skip

    def receive(self, line, day):
        places = {"from_location": self.places["lost_found"], "to_location": self.places["STO"]}
        self.call("stock.move", "do", [self.create("stock.move", effective_date=day, **line, **places)])

    def lose(self, line):
        """Even more than there is."""
        places = {"from_location": self.places["STO"], "to_location": self.places["lost_found"]}
        shipment = self.create("stock.shipment.internal", moves=[("create", [line | places])], **places)
        for step in ("wait", "assign_force", "do"):
            self.call("stock.shipment.internal", step, [shipment])

    def sell(self, line, day, steps=("quote", "confirm")):
        sale = self.create(
            "sale.sale", party=self.customer, invoice_address=self.address, shipment_address=self.address,
            currency=self.currency, warehouse=self.places["WH"], invoice_method="manual", shipping_date=day,
            lines=[("create", [line | {"unit_price": Decimal(50)}])],
        )  # fmt: skip
        for step in steps:
            self.call("sale.sale", step, [sale])
        return sale

    def ship(self, sale, day, quantity=None):
        """All that is open, or only so much of a sale with one line."""
        domain = [("moves.sale", "=", sale), ("state", "=", "waiting")]
        (shipment,) = self.find("stock.shipment.out", domain, "inventory_moves")
        if quantity:
            self.call("stock.move", "write", shipment["inventory_moves"], {"quantity": quantity})
        self.call("stock.shipment.out", "write", [shipment["id"]], {"effective_date": day})
        for step in ("assign_try", "pick", "pack", "do"):
            self.call("stock.shipment.out", step, [shipment["id"]])

    def supplier(self, name, **values):
        self.suppliers[name] = self.create("party.party", name=name, addresses=[("create", [{}])], **values)

    def taxed_category(self):
        """Returns an accounting category, and the tax that its products are bought with."""
        kind = self.create("account.account.type", name="Taxes", statement="balance", company=self.company)
        account = self.create("account.account", name="Tax", type=kind, company=self.company)
        tax = self.create(
            "account.tax", name="VAT", description="VAT", type="percentage", rate=Decimal("0.2"),
            invoice_account=account, credit_note_account=account,
        )  # fmt: skip
        return self.create("product.category", name="Parts", accounting=True, supplier_taxes=[("add", [tax])]), tax

    def offer(self, code, supplier, lead_days, *prices, **values):
        """Each price is a least quantity and an amount, in the product's unit of purchase."""
        (product,) = self.find("product.product", [("id", "=", self.products[code])], "template")
        return self.create(
            "purchase.product_supplier", template=product["template"], party=self.suppliers[supplier],
            lead_time=None if lead_days is None else timedelta(days=lead_days), **values,
            prices=[("create", [{"quantity": least, "unit_price": Decimal(price)} for least, price in prices])],
        )  # fmt: skip

    def buy(self, line, supplier, day):
        """A purchase that the planner did not draft."""
        party = self.suppliers[supplier]
        (address,) = self.call("party.address", "search", [("party", "=", party)])
        purchase = self.create(
            "purchase.purchase", party=party, invoice_address=address, warehouse=self.places["WH"],
            delivery_date=day, lines=[("create", [line | {"unit_price": Decimal(1)}])],
        )  # fmt: skip
        self.confirm(purchase)
        return purchase

    def confirm(self, purchase):
        for step in ("quote", "confirm"):
            self.call("purchase.purchase", step, [purchase])

    def purchase_lines(self, *domain):
        fields = ("purchase.state", "purchase.party.name", "product.code", "unit.name", "taxes")
        return self.find("purchase.line", domain, "quantity", "unit_price", "delivery_date", *fields)

    def awaited(self, purchase, code):
        """The move of a purchase that is still to come."""
        domain = [("purchase", "=", purchase), ("product", "=", self.products[code]), ("state", "=", "draft")]
        (move,) = self.call("stock.move", "search", domain)
        return move

    def take_delivery(self, purchase, code, day, quantity):
        move = self.awaited(purchase, code)
        self.call("stock.move", "write", [move], {"quantity": quantity})
        (order,) = self.find("purchase.purchase", [("id", "=", purchase)], "party")
        shipment = self.create(
            "stock.shipment.in", supplier=order["party"], warehouse=self.places["WH"], effective_date=day,
            warehouse_input=self.places["IN"], warehouse_storage=self.places["STO"],
            incoming_moves=[("add", [move])],
        )  # fmt: skip
        for step in ("receive", "do"):
            self.call("stock.shipment.in", step, [shipment])

    def orders(self, code, day):
        fields = [f"{side}.{name}" for side in ("inputs", "outputs") for name in ("product.code", "quantity", "state")]
        domain = [("product", "=", self.products[code]), ("planned_start_date", "=", day)]
        return self.find("production", domain, "state", "quantity", "planned_date", "reference", *fields)

    def start(self, order, day):
        self.call("production", "write", [order["id"]], {"effective_start_date": day})
        for step in ("wait", "assign_try", "run"):
            self.call("production", step, [order["id"]])

    def finish(self, order, quantity):
        self.call("stock.move", "write", [order["outputs."][0]["id"]], {"quantity": quantity})
        self.call("production", "do", [order["id"]])
