"""A user's program, written against release 2.0 (6064a7f). It prints what it was answered, as JSON.

It covers what that release added to the first, uses public surfaces only, and runs in an empty folder. Whatever a
later release may add to is keyed by name; whatever must keep its order and length is a list.
"""

import csv
import inspect
import json
import re
import shlex
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import planner

PLANNER = [sys.executable, "-m", "planner"]
PAST = date(2021, 3, 1)
FUTURE = date(2400, 3, 6)
# Wording, hashes, times, users' names, places in the audit chain, and bounds that a better search may tighten.
# Only their types count.
UNPINNED = {
    *("reason", "text", "error", "message", "head", "sha256", "signature", "at", "decided_at", "decided_by", "by"),
    *("confirmed_at", "confirmed_by", "pulled_at", "created_at", "audit_seq", "seq", "import", "undoes", "undone_by"),
    *("first_seq", "last_seq", "signed_through", "records", "token", "gap"),
}
# Lists of sentences, to which a later release may add.
REMARKS = {"warnings", "notes", "problems"}
# Objects whose keys are the plant's own names, so that an added key would be a changed result.
BY_NAME = {"tiers", "lines", "components", "offered", "bought"}
UNDOCUMENTED = {"solve_group": ("standing", "periods", "earlier"), "Group": ("for_ever", "fractions")}
COMMANDS = [
    *("demo", "init", "import", "pull", "withdraw", "mappings", "undo", "imports", "export", "ceilings", "forecast"),
    *("accuracy", "window", "plan", "decisions", "ahead", "load", "adherence", "purchases", "steadiness", "requests"),
    *("override", "explain", "replay", "archive", "key create", "backtest", "whatif", "run", "serve", "status"),
    *("migrate", "backup", "token create", "token list", "token confirm", "token revoke"),
]
INPUTS = [
    *("forecasts", "inventory", "actuals", "receipts", "ceilings", "produced", "orders", "items", "lines", "routes"),
    *("components", "calendar"),
]
TABLES = [
    *INPUTS,
    *(f"current_{name}" for name in INPUTS),
    *("costs", "decisions", "current_decisions", "open_forecast_requests", "missed_periods", "alerts"),
    *("audit_log", "assumptions"),
]
COSTS = """item,kind,tier,capacity,unit_cost
BRACKET,production,own,,10
BRACKET,purchase,contract,,20
BRACKET,holding,store,,1
HOUSING,production,own,,10
HOUSING,purchase,contract,,25
HOUSING,holding,store,,2
BIKE,production,own,,40
BIKE,setup,,,90
BIKE,holding,store,,4
WHEEL,purchase,mill,,5
WHEEL,holding,store,,0.5
LATE,production,own,50,10
LATE,backlog,,,3
LATE,holding,store,,1
"""
FORECASTS = {
    "BRACKET": [80, 40, 90, 40, 40, 40, 40, 40],
    "HOUSING": [40] * 8,
    "BIKE": [10, 5, 30, 5, 30, 10, 40, 5],
    "LATE": [70, 20, 20, 20, 20, 20, 20, 20],
}
ITEMS = [*FORECASTS, "WHEEL"]


def pinned(value, key=None):
    if key in UNPINNED or key in REMARKS:
        return f"<{type(value).__name__}>"
    if isinstance(value, dict):
        if key in BY_NAME:
            return [[name, pinned(each)] for name, each in sorted(value.items())]
        return {name: pinned(each, name) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [pinned(each) for each in value]
    return round(value, 4) if isinstance(value, float) else value


def whole(answer):
    return answer


def names(values):
    return dict.fromkeys(values, True)


def keys_of_the_first(rows):
    return names(rows[0])


def positions(values):
    return {name: position for position, name in enumerate(values)}


class Plant:
    def __init__(self, name, first, settings=""):
        self.folder = Path(name)
        self.first = first
        self.answers = {}
        self.folder.mkdir()
        self.write("planner.toml", f'period = "day"\ndiscount = 1\ngroup_window = 6\ngroup_gap = 0.000001\n{settings}')

    def day(self, offset):
        return str(self.first + timedelta(days=offset))

    def write(self, name, text):
        (self.folder / name).write_text(text, "utf-8")

    def add_settings(self, text):
        with (self.folder / "planner.toml").open("a") as settings:
            settings.write(text)

    def figures(self, first=0, **quantities):
        return [
            {"item": item, "period": self.day(first + offset), "quantity": quantity}
            for item, own in quantities.items()
            for offset, quantity in enumerate(own)
        ]

    def load(self, **tables):
        self.write("plant.json", json.dumps(tables))
        self.ask("import all plant.json")

    def load_the_works(self):
        """Two items that share a press, one with a setup and a bought part, and one with a backlog."""
        self.load(
            costs=list(csv.DictReader(COSTS.splitlines())),
            items=[{"item": item, "max_demand": 50, "multiple": 4 if item == "WHEEL" else 1} for item in ITEMS],
            lines=[{"line": "press", "tier": "regular", "hours": 100, "hourly_cost": 0}],
            routes=[{"item": item, "line": "press", "hours_per_unit": 1} for item in ("BRACKET", "HOUSING")],
            components=[{"item": "BIKE", "component": "WHEEL", "quantity": 2}],
            calendar=[{"from": self.day(3), "to": self.day(3), "item": "LATE", "note": "Retooling"}],
            forecasts=self.figures(**FORECASTS),
            inventory=self.figures(**{item: [0] for item in ITEMS}),
        )

    def run(self, command):
        arguments = [*PLANNER, *shlex.split(command), "--json"]
        done = subprocess.run(arguments, cwd=self.folder, stdin=subprocess.DEVNULL, capture_output=True)
        assert done.stdout, (command, done.stderr)
        return done.returncode, json.loads(done.stdout)

    def ask(self, command, keep=whole):
        status, answer = self.run(command)
        assert command not in self.answers
        self.answers[command] = {"exit": status, "json": pinned(keep(answer))}
        return answer

    def sheet(self, path):
        return list(csv.DictReader((self.folder / path).read_text("utf-8-sig").splitlines()))

    def export(self, what, flags=""):
        self.ask(f"export {what} {what}.csv {flags}".strip(), names)
        self.answers[f"{what}.csv"] = keys_of_the_first(self.sheet(f"{what}.csv"))

    def connection(self, name="planner.db"):
        return closing(sqlite3.connect(self.folder / name, timeout=30, isolation_level=None))

    def sql(self, statement):
        with self.connection() as connection:
            try:
                self.answers[statement] = connection.execute(statement).fetchall()
            except sqlite3.IntegrityError:
                self.answers[statement] = "refused"

    def columns(self, table):
        with self.connection() as connection:
            described = connection.execute(f"SELECT * FROM {table}").description
        return names(each[0] for each in described if each[0] != "fingerprint")

    @contextmanager
    def serving(self):
        command = [*PLANNER, "serve", "--port", "0", "--json"]
        with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            try:
                yield json.loads(server.stdout.readline())["url"].rstrip("/")
            finally:
                server.terminate()


def works():
    plant = Plant("works", PAST, 'signing_key = "key.pem"\n')
    plant.ask("key create key.pem", names)
    plant.load_the_works()
    plan_and_study(plant)
    report_and_correct(plant)
    sign_and_archive(plant)
    write_by_sql(plant)
    return plant.answers | {"columns": {table: plant.columns(table) for table in TABLES}}


def plan_and_study(plant):
    today = plant.day(0)
    plant.ask(f"window --period {today} --item BRACKET")
    plant.ask(f"plan --period {today}")
    plant.ask(f"ahead BIKE --period {today} --periods 3")
    plant.ask(f"load --line press --period {today} --periods 2")
    plant.ask(f"purchases --item WHEEL --period {today} --periods 3")
    plant.ask(f"explain WHEEL --period {today}")
    plant.ask(f"explain BRACKET --period {today}", lambda answer: answer["bottleneck"])
    plant.write("shift.csv", "line,tier,hours,hourly_cost\npress,overtime,30,2\n")
    plant.ask(
        f"whatif --hours shift.csv --period {today} --item BRACKET",
        lambda found: [names(each) | {side: each[side] for side in ("before", "after")} for each in found],
    )
    for what in ("plan", "load", "purchases"):
        plant.export(what, f"--from {today} --to {plant.day(2)}")


def report_and_correct(plant):
    day = plant.day
    plant.write("made.csv", f"item,period,quantity\nLATE,{day(0)},45\n")
    plant.ask("import produced made.csv")
    plant.ask(f"plan --period {day(1)}")
    plant.ask(f"adherence --item LATE --from {day(0)} --to {day(1)}")
    plant.ask(f"steadiness --item LATE --from {day(0)} --to {day(1)}")
    plant.export("adherence", f"--from {day(0)} --to {day(1)}")
    plant.write("due.csv", f"Nr,Wann,Wieviel\nLATE,{day(4)},30\nLATE,{day(4)},5\nGONE,{day(4)},1\n")
    plant.ask(
        "import orders due.csv --column item=Nr --column period=Wann --column quantity=Wieviel --sum --skip-unknown"
    )
    [mapping] = plant.ask("mappings")
    plant.answers["mappings --forget"] = plant.run(f"mappings --forget {mapping['signature']}")[0]
    plant.ask(f"withdraw orders --item LATE --from {day(4)} --to {day(4)}")
    plant.ask("undo")
    # Where an import had no file, a phrase stands for its name.
    plant.ask("imports --limit 2", lambda found: [each | {"file": bool(each["file"])} for each in found])
    plant.sql("SELECT item, period, quantity FROM current_orders")
    plant.sql("SELECT item, period, quantity FROM current_produced")


def sign_and_archive(plant):
    plant.ask(f"archive old.jsonl.gz --before {plant.day(1)}", names)
    plant.ask("replay --prove --public-key key.pem.pub")
    plant.ask("replay --prove --bundle old.jsonl.gz")
    plant.run("key create other.pem")
    plant.ask("replay --public-key other.pem.pub", lambda report: report["ok"])


def write_by_sql(plant):
    day = plant.day
    for statement in (
        "INSERT INTO lines (line, tier, hours, hourly_cost) VALUES ('oven', 'regular', 16, 0)",
        "INSERT INTO routes (item, line, hours_per_unit) VALUES ('LATE', 'oven', 0.03)",
        "INSERT INTO routes (item, line, hours_per_unit) VALUES ('LATE', 'none', 1)",
        "INSERT INTO routes (item, line, withdrawn) VALUES ('HOUSING', 'press', 1)",
        "INSERT INTO components (item, component, quantity) VALUES ('BIKE', 'BRACKET', 3)",
        "INSERT INTO components (item, component, quantity) VALUES ('WHEEL', 'BIKE', 1)",
        f"""INSERT INTO calendar ("from", "to", note) VALUES ('{day(20)}', '{day(21)}', 'Shutdown')""",
        f"INSERT INTO forecasts (item, period, quantity, sd) VALUES ('LATE', '{day(9)}', 20, 4)",
        f"INSERT INTO forecasts (item, period, quantity, withdrawn) VALUES ('LATE', '{day(7)}', 0, 1)",
        "INSERT INTO items (item, safety_cover, min_lot, multiple, service_level) VALUES ('LATE', 1, 10, 5, 0.9)",
        "SELECT line, tier, CAST(hours AS REAL) FROM current_lines ORDER BY 1",
        "SELECT item, line, CAST(hours_per_unit AS REAL) FROM current_routes ORDER BY 1",
        "SELECT item, component, CAST(quantity AS REAL) FROM current_components ORDER BY 2",
        'SELECT "from", "to", note FROM current_calendar ORDER BY 1',
        f"SELECT period, quantity, CAST(sd AS REAL) FROM current_forecasts WHERE item = 'LATE' AND period > '{day(5)}'",
        "SELECT min_lot, multiple, CAST(service_level AS REAL) FROM current_items WHERE item = 'LATE'",
        """SELECT item, period, quantity, unmet, backlog, "group", lines, components FROM current_decisions
            ORDER BY 1, 2""",
    ):
        plant.sql(statement)


def history():
    plant = Plant("history", PAST, 'forecast = "history"\n')
    today = plant.day(0)
    plant.write("list.csv", "item,unit_cost,capacity,overtime,overtime_cost,buy_price\nSOLD,10,100,20,14,20\n")
    plant.ask("import costs list.csv")
    plant.load(
        actuals=plant.figures(-56, SOLD=[80] * 56),
        forecasts=plant.figures(-3, SOLD=[100] * 3),
        inventory=plant.figures(SOLD=[30]),
    )
    plant.ask(f"forecast --item SOLD --period {today} --periods 2 --dry-run")
    plant.ask(f"accuracy --item SOLD --period {today} --periods 3")
    plant.ask(f"plan --period {today}", lambda found: [names(each) | {"quantity": each["quantity"]} for each in found])
    plant.ask(f"ceilings ceilings.csv --period {today} --periods 2 --risk 0.01")
    plant.ask(f"backtest --from {plant.day(-3)} --to {plant.day(-1)} --perfect-foresight --unmet-price 50", names)
    plant.ask("init new --period week --timezone Europe/Berlin", names)
    return plant.answers


@contextmanager
def webhook():
    """Gives its address, and the list of what is posted to it."""
    posts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            posts.append({"authorization": self.headers["Authorization"], "body": body})
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", posts
        finally:
            server.shutdown()


def linked():
    """A source in, and decisions out, as files of both formats and to a webhook."""
    with webhook() as (address, posts):
        settings = f'outbox = "outbox"\ndecisions_url = "{address}"\ndecisions_token = "secret"\n'
        plant = Plant("linked", FUTURE, settings)
        plant.load_the_works()
        read_a_source(plant)
        plant.run(f"plan --period {plant.day(0)}")
        [first] = (plant.folder / "outbox").iterdir()
        rows = plant.sheet(first.relative_to(plant.folder))
        first.unlink()
        plain = ("key", "item", "period", "revision", "status", "quantity", "made", "bought", "arrives", "tiers")
        plant.answers["outbox csv"] = {
            "name": re.sub(r"-\d{12}-[0-9a-f]{8}\.", "-SEQ-DIGEST.", first.name),
            "columns": positions(rows[0]),
            "rows": sorted([row[column] for column in (*plain, "lines")] for row in rows),
        }
        config = plant.folder / "planner.toml"
        config.write_text('outbox_format = "json"\n' + config.read_text())
        plant.run(f"override LATE 0 --period {plant.day(0)} --reason Broken")
        [second] = (plant.folder / "outbox").glob("decisions-*.json")
        plant.answers["outbox json"] = pinned(json.loads(second.read_text()))
        plant.answers["decisions_url"] = {
            "authorization": posts[0]["authorization"],
            "keys": sorted([each["key"], each["revision"]] for post in posts for each in post["body"]["decisions"]),
            "last": pinned(posts[-1]["body"]),
        }
    return plant.answers


def read_a_source(plant):
    plant.add_settings('[[sources]]\nkind = "orders"\nname = "erp"\nurl = "sqlite:///erp.db"\nreplace = true\n')
    plant.add_settings('query = "SELECT code AS item, day AS period, units AS quantity FROM due"\ntimeout = "20s"\n')
    with plant.connection("erp.db") as erp:
        erp.execute("CREATE TABLE due (code, day, units)")
        erp.executemany("INSERT INTO due VALUES ('LATE', ?, 25)", [(plant.day(1),), (plant.day(2),)])
        plant.ask("pull --dry-run")
        plant.ask("pull")
        erp.execute("DELETE FROM due WHERE day = ?", (plant.day(2),))
        plant.ask("pull --source erp")
    plant.sql("SELECT item, period, quantity FROM current_orders")


def over_http():
    plant = Plant("served", FUTURE)
    plant.load_the_works()
    plant.run(f"plan --period {plant.day(0)}")
    token = plant.run("token create erp --role planner")[1]["token"]
    plant.ask("token list")
    with plant.serving() as address:
        api = Api(address, token, plant.answers)
        read_routes(api, plant)
        post_tables(api, plant)
    return plant.answers


class Api:
    def __init__(self, address, token, answers):
        self.address = address
        self.headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self.answers = answers

    def call(self, path, body=None, keep=whole):
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"{self.address}/api/v1/{path}", data, self.headers)
        try:
            reply = build_opener(ProxyHandler({})).open(request, timeout=120)
        except HTTPError as error:
            reply = error
        with reply:
            answer = pinned(keep(json.load(reply)))
        name = f"{request.get_method()} {path}"
        assert name not in self.answers
        self.answers[name] = {"status": reply.status, "total": reply.headers["X-Total-Count"], "json": answer}


def routes_in(document):
    routes = {}
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            parameters = route.get("parameters", ())
            routes[f"{method} {path}"] = {
                "takes": names(each["name"] for each in parameters),
                "requires": sorted(each["name"] for each in parameters if each.get("required")),
            }
    return routes


def read_routes(api, plant):
    today = plant.day(0)
    api.call("openapi.json", keep=routes_in)
    api.call("status", keep=names)
    api.call(f"ahead?item=LATE&period={today}&periods=2")
    api.call(f"load?line=press&period={today}&periods=1")
    api.call("load?line=none")
    api.call(f"purchases?item=WHEEL&period={today}&periods=1")
    api.call(f"adherence?item=LATE&from={today}&to={today}", keep=names)
    api.call(f"steadiness?item=LATE&from={today}&to={today}")
    api.call(f"accuracy?item=LATE&period={today}&periods=1")
    api.call("imports?limit=1")


def post_tables(api, plant):
    later = plant.day(5)
    figure = {"item": "LATE", "period": later, "quantity": 7}
    api.call("forecasts", [figure | {"sd": 2}])
    api.call("actuals", plant.figures(-28, LATE=[20] * 28))
    api.call(f"estimates?item=LATE&period={plant.day(0)}&periods=9")
    for kind in ("actuals?dry_run=true", "receipts", "ceilings", "produced?dry_run=true", "orders"):
        api.call(kind, [figure])
    api.call("orders?replace=true&may_be_empty=true", [])
    api.call("withdraw", {"kind": "receipts", "item": "LATE", "from": later, "to": later})
    api.call("undo", {})
    made = {"item": "NEW", "kind": "production", "tier": "own", "unit_cost": "0.03"}
    api.call("costs", [made, made | {"kind": "holding", "tier": "store"}])
    api.call("items", [{"item": "NEW", "min_lot": 10}])
    api.call("lines", [{"line": "oven", "tier": "regular", "hours": 16, "hourly_cost": 0}])
    api.call("routes", [{"item": "LATE", "line": "oven", "units_per_hour": 10, "setup_hours": 1}])
    api.call("components", [{"item": "NEW", "component": "WHEEL", "quantity": 1}])
    api.call("components?dry_run=true", [{"item": "WHEEL", "component": "BIKE", "quantity": 1}], names)
    api.call("calendar", [{"from": later, "to": later, "line": "oven", "open": 0.5}])


def flags():
    """Whether each flag of each command takes a value."""
    found = {}
    for command in COMMANDS:
        text = subprocess.run([*PLANNER, *command.split(), "--help"], capture_output=True, text=True, check=True).stdout
        found[command] = {flag: bool(value) for flag, value in re.findall(r"(?m)^  (--[\w-]+)( \S)?", text)}
    return found


def signature(function):
    internal = UNDOCUMENTED.get(function.__name__, ())
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name not in internal]
    named = [each for each in parameters if not each.kind.name.startswith("VAR")]
    return {
        "requires": [each.name for each in named if each.default is each.empty],
        "positions": positions(each.name for each in named if each.kind is each.POSITIONAL_OR_KEYWORD),
        "defaults": {each.name: repr(each.default) for each in named if each.default is not each.empty},
    }


def held_at(price):
    return planner.HoldingCost([planner.Tier(price)])


def single_items():
    made = planner.ProductionCost([planner.Tier(10)], shortage=29)
    limited = planner.ProductionCost([planner.Tier(10, 50)], last_resort=10)
    plain = planner.Problem([10, 5, 30, 5, 30, 10], planner.ProductionCost([planner.Tier(40)]), held_at(4))
    problems = {
        "setup": plain.replace(setup=90),
        "min_lot": plain.replace(min_lot=25),
        "multiple": plain.replace(multiple=12),
        "safety_cover": plain.replace(safety_cover=1),
        "buffers": plain.replace(buffers=[3] * 6),
        "firm": plain.replace(firm={0: 17}),
        "leads": plain.replace(leads=[1] * 6, stock=10),
        "demand_min": plain.replace(demand=[None], demand_min=[6], max_demand=8),
        "backlog": planner.Problem([70, *[20] * 20], limited, held_at(1), backlog=3),
        "gamma": planner.Problem([planner.Gamma(100, 20)] * 6, made, held_at(1)),
        "chances": planner.Problem([{0: 0.5, 4: 0.5}, 3, 3], made, held_at(1)),
        "service_level": plain.replace(demand=[planner.Gamma(100, 20, 50)] * 6, service_level=0.95),
    }
    answers = {}
    for name, problem in problems.items():
        solution = planner.solve(problem)
        fields = ("quantity", "quantity_max", "status", "gap", "horizon", "shortfall", "unmet_before_arrival")
        answers[name] = pinned({field: getattr(solution, field) for field in fields}) | {"length": len(solution)}
    return answers


def described(solution):
    items = {
        name: pinned({field: getattr(each, field) for field in ("quantity", "tiers", "lines", "shortfall")})
        for name, each in solution.items.items()
    }
    return {
        "claim": [solution.status, solution.horizon, solution.needed],
        "cost": float(solution.cost),
        "bounded": solution.bound <= solution.cost and 0 <= solution.gap <= 1,
        "summary": isinstance(solution.summary(), str),
        "items": items,
    }


def groups():
    made_or_bought = planner.ProductionCost([planner.Tier(10, name="own")], purchase=[planner.Tier(20, name="bought")])
    items = {
        "bracket": planner.Problem([40, 40, 90, 40], made_or_bought, held_at(1), max_demand=50),
        "housing": planner.Problem([40, 40, 40, 40], made_or_bought, held_at(2), max_demand=50),
    }
    lines = [planner.Line("press", [(0, 100, "regular")])]
    routes = {name: {"press": 1} for name in items}
    variants = {
        "shared": planner.Group(items, lines, routes),
        "fixed": planner.Group(items, lines, routes, fixed={"housing": 45}),
        "setup_hours": planner.Group(items, lines, routes, window=4, setup_hours={"housing": {"press": 2}}),
        "components": planner.Group(items, window=4, components={"housing": {"bracket": 2}}),
    }
    return {name: described(planner.solve_group(group, gap=1e-6, seconds=600)) for name, group in variants.items()}


def library():
    problem = planner.Problem([1], planner.ProductionCost([planner.Tier(1)]), held_at(1))
    member = planner.solve_group(planner.Group({"only": problem})).items["only"]
    tuples = [planner.Tier(1), planner.Gamma(1, 1), planner.solve(problem), planner.horizons(problem), member]
    return {
        "names": names(planner.__all__),
        "signatures": {name: signature(getattr(planner, name)) for name in planner.__all__ if name != "CostError"},
        "tuples": [each._fields for each in tuples],
        "single items": single_items(),
        "groups": groups(),
    }


if __name__ == "__main__":
    parts = [works, history, linked, over_http, flags, library]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda part: part(), parts))
    printed = [
        f"{json.dumps(f'{part.__name__}: {name}')}: {json.dumps(answer)}"
        for part, answers in zip(parts, results, strict=True)
        for name, answer in answers.items()
    ]
    print("{\n" + ",\n".join(printed) + "\n}")
