import json
import tracemalloc

import pytest

from tests.support.site import day
from tests.support.web import bearer, client_of, token


@pytest.fixture
def client(site):
    site.stock_item("PUMP", [80]).stock_item("VALVE").plan()
    with client_of(site) as client:
        yield client


def figure(quantity, period=1, item="PUMP"):
    return {"item": item, "period": day(period), "quantity": quantity}


def test_replies_are_the_command_lines_json(site, client):
    for name in ("window", "decisions", "requests", "status"):
        assert client.get(f"/api/v1/{name}").json() == site.json(name)
    assert client.get("/api/v1/explain?item=VALVE").json() == site.json("explain", "VALVE")


def test_lists_can_be_paged(client):
    for name in ("window", "decisions", "requests"):
        whole = client.get(f"/api/v1/{name}").json()
        pages = [client.get(f"/api/v1/{name}?limit=1&offset={n}") for n in range(len(whole) + 2)]
        assert [entry for page in pages for entry in page.json()] == whole
        assert {page.headers["X-Total-Count"] for page in pages} == {str(len(whole))}


def test_a_post_revises_at_once_under_the_tokens_name_and_a_retry_doubles_nothing(site, client):
    headers = bearer(token(site, "erp", "planner"))

    def post(path, body, key=None):
        return client.post(f"/api/v1/{path}", json=body, headers=headers | ({"Idempotency-Key": key} if key else {}))

    first = post("forecasts", [figure(400)], "k1").json()
    assert [(each["status"], each["quantity"], each["decided_by"]) for each in first["decisions"]] == [
        ("optimal", 120, "erp")
    ]
    assert post("forecasts", [figure(400)]).json()["same"] == 1
    assert post("forecasts", [figure(10)]).json()["changed"] == 1
    # The late retry must not undo the correction that came between.
    assert post("forecasts", [figure(400)], "k1").json() == first
    assert "Idempotency-Key" in post("forecasts", [figure(1)], "k1").json()["error"]
    assert site.sql(f"SELECT quantity FROM current_forecasts WHERE item = 'PUMP' AND period = '{day(1)}'") == [(10,)]
    assert post("inventory", [figure(0, 0)]).json()["decisions"][0]["opening_stock"] == 0
    override = {"item": "PUMP", "quantity": 5, "reason": "Trial"}
    assert post("overrides", override).json() == post("overrides", override).json()
    assert site.verified() == 6


def test_a_post_respects_the_freeze(site):
    site.configure(freeze_after="1h").stock_item().plan()
    with client_of(site) as client:
        assert client.post("/api/v1/forecasts", json=[figure(400)]).json()["decisions"][0]["revision"] == 1


def post_text(client, path, content):
    return client.post(f"/api/v1/{path}", content=content, headers={"Content-Type": "application/json; charset=utf-8"})


@pytest.mark.slow
@pytest.mark.parametrize("site", ["sqlite"], indirect=True)
def test_a_large_wrong_body_takes_little_more_memory_than_its_text(client):
    many_keys = json.dumps(dict.fromkeys(map(str, range(100_000)), 0))
    bodies = [
        ("forecasts", json.dumps([{}] * 100_000), 100),
        ("inventory", json.dumps([{"sku": "PUMP", "day": day(1), "units": 1}] * 20_000), 100),
        ("forecasts", json.dumps([figure(1) | {"period": "soon"}] * 20_000), 100),
        ("forecasts", json.dumps([[{}] * 300_000]), 1),
        ("forecasts", f"[{many_keys}]", 1),
        ("overrides", many_keys, 1),
    ]
    for path, text, faults in bodies:
        tracemalloc.start()
        try:
            reply, (_, peak) = post_text(client, path, text), tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert peak < 10_000_000 and (reply.status_code, len(reply.json()["faults"])) == (422, faults)


def test_json_is_read_however_it_is_laid_out_and_only_if_it_is_whole(site, client):
    head, one = site.json("replay")["head"], json.dumps(figure(1))
    broken = ["", "[", f"[{one}", f"[{one},]", f"[,{one}]", f"[{one}{one}]", f"[{one}]]", one, "null", "[1]"]
    for text in [*broken, "[" * 50_000, f"[{'9' * 5000}]", b'["\xff"]', '[{"\\ud800": 1}]']:
        for path in ("forecasts", "overrides"):
            reply = post_text(client, path, text)
            assert reply.status_code == 422 and reply.json()["faults"], text[:50]
    assert site.json("replay")["head"] == head
    figures = [figure(n, n) for n in range(3000)]
    for encoding, indent in (("utf-8", None), ("utf-8-sig", 7), ("utf-16", "\t")):
        text = f" {json.dumps(figures, indent=indent)}\r\n"
        assert post_text(client, "forecasts", text.encode(encoding)).json()["rows"] == 3000
    assert site.sql("SELECT sum(quantity) FROM current_forecasts WHERE item = 'PUMP'") == [(sum(range(3000)),)]


def test_the_description_has_the_body_of_every_post(client):
    description = client.get("/api/v1/openapi.json").json()
    posts = {path: each["post"] for path, each in description["paths"].items() if "post" in each}
    bodies = {path: each["requestBody"]["content"]["application/json"]["schema"] for path, each in posts.items()}
    assert bodies["/api/v1/actuals"]["items"] == {"$ref": "#/components/schemas/Figure"}
    assert bodies["/api/v1/forecasts"]["items"] == {"$ref": "#/components/schemas/Forecast"}
    for body in bodies.values():
        assert description["components"]["schemas"][body.get("items", body)["$ref"].rpartition("/")[2]]["properties"]


def test_errors_name_the_field(site, client):
    calls = [
        ("forecasts", [figure(1), figure(-1, 2)], "quantity", 2),
        ("forecasts", [figure(1.5)], "quantity", 1),
        ("forecasts", [figure(1), figure(2)], "period", 2),
        ("inventory", [figure(1) | {"period": "soon"}], "period", 1),
        ("inventory", [figure(1), figure(1, item="PUMPS")], "item", None),
        ("overrides", {"item": "PUMP", "quantity": 1, "reason": " "}, "reason", None),
        ("overrides", {"item": "PU\0MP", "quantity": 1, "reason": "x"}, "item", None),
        ("window?period=9999-01-01", None, "period", None),
        ("decisions?from=x", None, "from", None),
        ("decisions?limit=0", None, "limit", None),
        ("explain?item=nobody", None, "item", None),
    ]
    head = site.json("replay")["head"]
    for path, body, field, row in calls:
        reply = client.request("POST" if body else "GET", f"/api/v1/{path}", json=body)
        (fault,) = reply.json()["faults"]
        assert reply.status_code in (404, 422) and (fault["field"], fault["row"]) == (field, row), path
    assert site.json("replay")["head"] == head
