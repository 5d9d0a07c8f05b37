from contextlib import closing
from http.client import HTTPConnection

import pytest

from planner.web.app import API, PAGES
from tests.support.site import day
from tests.support.web import bearer, client_of, submit, token

ROUTERS = [*API, *(module.router for module in PAGES)]
ROUTES = [(method, route.path) for router in ROUTERS for route in router.routes for method in route.methods]
ROUTES += [("GET", "/api/v1/openapi.json"), ("GET", "/openapi.json")]
FORECAST = [{"item": "PUMP", "period": day(1), "quantity": 1}]


@pytest.fixture
def plant(sqlite_site):
    sqlite_site.go_to(-1)
    sqlite_site.stock_item().plan(0)
    return sqlite_site


def call(client, method, path, headers=None):
    if method == "GET":
        asked = {"item": "PUMP", "perfect_foresight": True, "row": 1, "order": "ONE", "quantity": 1}
        return client.get(path, params=asked, headers=headers)
    if path.startswith("/api/"):
        return client.post(path, json=FORECAST, headers=headers)
    return submit(client, f"{path}?item=PUMP", {"quantity": "1", "reason": "x"}, headers=headers)


@pytest.mark.slow
def test_every_route_without_a_token_and_with_the_wrong_role(plant):
    reader, revoked = token(plant, "auditor", "reader"), token(plant, "leaver", "planner")
    plant.json("token", "revoke", "leaver")
    plant.sql(
        f"INSERT INTO actuals (item, period, quantity) VALUES ('PUMP', '{day(-1)}', 10), ('PUMP', '{day(0)}', 80)"
    )
    for kind in ("sales_orders", "supply_orders"):
        plant.load(kind, "order,item,due,quantity", f"ONE,PUMP,{day(2)},5")
    head = plant.json("replay")["head"]
    assert len(ROUTES) > 20
    with client_of(plant) as client:
        for method, path in ROUTES:
            for headers in (None, bearer("pln_wrong"), bearer(revoked)):
                reply = call(client, method, path, headers)
                sent_to_sign_in = reply.headers.get("location", "").startswith("/sign-in")
                assert reply.status_code == 401 or (sent_to_sign_in and not path.startswith("/api/")), (method, path)
            changes = method == "POST" and path != "/audit"
            assert call(client, method, path, bearer(reader)).status_code == (403 if changes else 200), (method, path)
    assert plant.json("replay")["head"] == head


def test_tokens_are_stored_hashed_and_revoking_the_last_opens_nothing(plant):
    secret = token(plant, "only", "planner")
    assert secret not in repr([plant.sql(f"SELECT * FROM {table}") for table in ("tokens", "audit_log")])
    assert "has been used" in plant.refused("token", "create", "only")
    with client_of(plant) as client:
        assert submit(client, "/sign-in", {"token": "wrong"}).status_code == 401
        assert submit(client, "/sign-in?next=//elsewhere.example", {"token": secret}).headers["location"] == "/"
        assert client.get("/").status_code == 200
        assert client.post("/api/v1/forecasts", json=FORECAST).status_code == 401
        plant.json("token", "revoke", "only")
        assert client.get("/").status_code == 303
    assert plant.json("token", "list")[0]["revoked_at"]


def test_an_open_address_is_refused_without_tokens(plant):
    assert "planner token create" in plant.refused("serve", "--host", "0.0.0.0")


def test_other_sites_and_host_names_are_refused_even_on_loopback(plant):
    head = plant.configure(allowed_hosts="planner.example").json("replay")["head"]
    with client_of(plant) as client:
        for host in ("rebound.example", "127.0.0.1.rebound.example", "localhost@rebound.example", ""):
            assert client.get("/api/v1/status", headers={"Host": host}).status_code == 400
        assert client.get("/api/v1/status", headers={"Host": "localhost:1"}).status_code == 200
        for proxied in ({"Host": "planner.example"}, {"X-Forwarded-For": "127.0.0.2"}):
            assert client.get("/api/v1/status", headers=proxied).status_code == 401
        for method, path in ROUTES:
            for foreign in ({"Origin": "https://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
                assert method == "GET" or call(client, method, path, foreign).status_code == 403
            if method == "POST" and not path.startswith("/api/"):
                assert client.post(f"{path}?item=PUMP", data={"form_key": "guess"}).status_code == 403
        as_text = client.post(
            "/api/v1/forecasts", content=repr(FORECAST).replace("'", '"'), headers={"Content-Type": "text/plain"}
        )
        assert as_text.status_code == 422
        assert "default-src 'none'" in client.get("/nowhere").headers["Content-Security-Policy"]
    assert plant.json("replay")["head"] == head


def test_any_sign_of_a_proxy_calls_for_a_token(plant):
    names = "Forwarded Via X-Real-IP X-Forwarded-Host X-Forwarded-Proto X-Client-IP True-Client-IP CF-Connecting-IP"
    with client_of(plant) as client:
        for name in [*names.split(), "X-Original-URL", "X-Envoy-External-Address", "X_Forwarded_For"]:
            assert client.get("/api/v1/status", headers={name: "127.0.0.2"}).status_code == 401, name
        assert client.get("/api/v1/status", headers={"X-Request-ID": "1", "Sec-CH-UA": "x"}).status_code == 200


def status_of_unfinished_post(client, path, headers, sent=b""):
    """A server that reads the whole body first never answers."""
    kind = "application/json" if path.startswith("/api/") else "application/x-www-form-urlencoded"
    with closing(HTTPConnection(client.base_url.host, client.base_url.port, timeout=10)) as connection:
        connection.request("POST", path, sent, {"Content-Type": kind, "Content-Length": "30000000"} | headers)
        return connection.getresponse().status


def test_no_body_is_read_before_the_token_and_its_role_are_checked(plant):
    reader = bearer(token(plant, "auditor", "reader"))
    with client_of(plant) as client:
        for path in (path for method, path in ROUTES if method == "POST"):
            assert status_of_unfinished_post(client, path, {}) == (401 if path.startswith("/api/") else 303), path
            assert path == "/audit" or status_of_unfinished_post(client, path, reader) == 403, path


def test_only_a_planner_can_have_a_large_form_read(plant):
    reader = bearer(token(plant, "auditor", "reader"))
    with client_of(plant) as client:
        for path, headers in (("/sign-in", {}), ("/sign-out", {}), ("/audit", reader)):
            assert status_of_unfinished_post(client, path, headers, b"a" * 5000) == 413, path


def test_a_huge_field_is_refused_before_it_is_decoded(plant):
    with client_of(plant) as client:
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        reply = client.post("/revise", content=b"item=" + b"%41" * 2_000_000, headers=headers)
        assert reply.status_code == 400 and "4096KB" in reply.text


def test_bodies_are_limited_whether_or_not_they_state_their_length(plant, monkeypatch):
    monkeypatch.setattr("planner.web.guard.MAX_BODY_BYTES", 1000)
    with client_of(plant) as client:
        for content in (b" " * 2000, iter([b" " * 700] * 3)):
            reply = client.post("/api/v1/forecasts", content=content, headers={"Content-Type": "application/json"})
            assert reply.status_code == 413
