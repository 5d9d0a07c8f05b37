"""Lines' hours, through the command, the API, the pages and the exports."""

import csv

import pytest

from planner.model.group import solver
from tests.integration.test_groups import press
from tests.support.site import day, made_or_bought
from tests.support.web import bearer, client_of, token


def column(site, key, *flags, status=0):
    return [row[key] for row in site.json("load", "--periods", 4, *flags, status=status)]


def cost_of_plan(site):
    """Planned afresh and priced by hand, with the costs that `press` gives."""
    prices, total = {"own": 10, "contract": 20}, 0
    for item, holding in (("A", 1), ("B", 2)):
        for row in site.json("ahead", item, "--periods", 6)["periods"]:
            total += holding * row["stock"] + sum(prices[tier] * units for tier, units in row["tiers"].items())
    return total + 3 * sum(row["tiers"].get("overtime", 0) for row in site.json("load", "--periods", 6))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "regular", "more"),
    [
        ((40, 40, 90, 40), [100] * 4, []),
        ((40, 40, 200, 40), [100] * 4, []),
        ((40, 40, 40, 40), [100, 100, 0, 100], []),
        ((70, 60, 90, 40), [100] * 4, ["press,overtime,20,3"]),
    ],
)
def test_an_hour_is_worth_what_planning_with_it_saves(sqlite_site, demand, regular, more):
    site = press(sqlite_site, a=demand)

    def with_hours(extra_on):
        dated = [f"press,regular,{hours + (n == extra_on)},,{day(n)},{day(n)}" for n, hours in enumerate(regular)]
        site.lines("press,regular,100,0", *more, *dated)
        return cost_of_plan(site)

    savings = [with_hours(None) - with_hours(offset) for offset in range(4)]
    with_hours(None)
    site.plan()
    assert column(site, "hour_value") == pytest.approx(savings) and any(savings)


def test_decided_hours_stand_until_new_figures_are_planned(site):
    assert column(press(site), "committed") == [False] * 4
    site.plan()
    assert site.json("load", "--periods", 1) == [{
        "line": "press", "period": day(0), "hours": 90, "available": 100, "tiers": {"regular": 90}, "hour_value": 0,
        "offered": {"regular": 100}, "items": {"A": 50, "B": 40}, "committed": True, "reason": None,
        "changeover_hours": 0,
    }]  # fmt: skip
    site.series("forecasts", "A", [10])
    site.lines("press,regular,70,0", "saw,regular,50,0")
    site.routes("B,saw,0.5")
    today = site.json("load", "--periods", 1)
    assert [(row["items"], row["tiers"]) for row in today] == [
        ({"A": 50, "B": 40}, {"regular": 70, "extra": 20}),
        ({}, {}),
    ]
    site.plan()
    assert [row["items"] for row in site.json("load", "--periods", 1)] == [{"A": 10}, {"B": 20}]


def test_an_override_beyond_the_line_would_take_the_next_hour_too(sqlite_site):
    site = press(sqlite_site)
    site.costs("B,production,own,,10", "B,shortage,,,30", "B,holding,store,,2")
    site.json("override", "B", 120, "--reason", "a rush")
    site.plan()
    today = site.json("load")[0]
    assert (today["tiers"], today["items"], today["hour_value"]) == ({"regular": 100, "extra": 20}, {"B": 120}, 0)
    shared = ("line", "period", "hours", "available", "hour_value", "items")
    assert site.json("explain", "A")["bottleneck"] == {key: today[key] for key in shared}
    with client_of(site) as client:
        assert "committed to 120 hours, and has 100" in client.get("/load").text


@pytest.mark.slow
def test_a_blocked_member_is_named_and_keeps_the_hours_that_it_was_given(sqlite_site):
    site = press(sqlite_site)
    site.plan()
    site.sql("INSERT INTO costs (item, rules) VALUES ('B', 'garbled')")
    assert column(site, "items", status=1)[:2] == [{"A": 50, "B": 40}, {"A": 30}]
    assert "planned for B, which is blocked" in site.run("load").out
    with client_of(site) as client:
        assert "planned for B, which is blocked" in client.get("/load").text


def test_idle_closed_unlimited_and_unusable_lines(sqlite_site):
    site = press(sqlite_site)
    site.lines(
        "press,regular,100,0",
        f"press,regular,0,,{day(3)},{day(3)}",
        "idle,any,,5",
        "broken,regular,8,0",
        "broken,late,8,5",
    )
    site.sql("INSERT INTO lines (line, tier, hours, hourly_cost, days) VALUES ('broken', 'regular', 8, 9, 'sat')")
    assert column(site, "available", "--line", "press") == [100, 100, 100, 0]
    assert column(site, "hours", "--line", "press")[3] == 0
    assert {(row["hours"], row["available"], row["hour_value"]) for row in site.json("load", "--line", "idle")} == {
        (0, None, 0)
    }
    assert "cost falls" in column(site, "reason", status=1)[0]
    assert "press" in site.refused("load", "--line", "pres")
    with client_of(site) as client:
        assert "cost falls" in client.get("/load").text


def test_past_periods_show_what_was_committed_at_the_rates_of_the_time(sqlite_site):
    site = press(sqlite_site)
    site.plan(0)
    site.go_to(1)
    site.json("override", "B", 10, "--reason", "a trial")
    second = {item: each["lines"]["press"] for item, each in site.plan().items()}
    site.go_to(2)
    site.routes("A,press,2")
    site.lines("press,regular,300,0")
    assert column(site, "items", "--period", day(0))[:2] == [{"A": 50, "B": 40}, second]
    assert column(site, "available", "--period", day(0)) == [100, 100, 300, 300]
    assert column(site, "committed", "--period", day(0)) == [True, True, False, False]


def test_the_api_solves_only_the_groups_on_its_page(sqlite_site, monkeypatch):
    site, real, solved = sqlite_site, solver.solve_group, set()
    site.costs(*(row for n in range(6) for row in made_or_bought(f"I{n}")))
    site.lines(*(f"L{n},regular,8,0" for n in range(6)))
    site.routes(*(f"I{n},L{n},1" for n in range(6)))
    for kind in ("forecasts", "inventory"):
        site.load(kind, "item,period,quantity", *(f"I{n},{day(0)},5" for n in range(6)))
    monkeypatch.setattr(solver, "solve_group", lambda group, **more: solved.update(group.lines) or real(group, **more))
    with client_of(site) as client:
        reply = client.get("/api/v1/load?periods=3&offset=2&limit=2")
        assert solved == {"L0", "L1"} and reply.headers["X-Total-Count"] == "18"
    assert reply.json() == site.json("load", "--periods", 3)[2:4]


@pytest.mark.slow
def test_the_api_and_the_page_follow_the_access_rules(sqlite_site):
    site = sqlite_site.stock_item()
    with client_of(site) as client:
        assert 'href="/load"' not in client.get("/").text and "has no lines" in client.get("/load").text
        assert client.get("/api/v1/load").json() == site.json("load") == []
        press(site)
        assert 'href="/load"' in client.get("/").text
        reader = bearer(token(site, "office", "reader"))
        for path in ("/api/v1/load", "/load", "/load/export"):
            assert client.get(path).status_code in (303, 401) and client.get(path, headers=reader).status_code == 200
        missing = client.get("/api/v1/load?line=saw", headers=reader)
        assert missing.status_code == 404 and missing.json()["faults"][0]["field"] == "line"
        schema = client.get("/openapi.json", headers=reader).json()["components"]["schemas"]["Load"]
        assert list(schema["properties"]) == list(site.json("load")[0])


def test_costs_show_the_group_s_window_and_a_decision_its_lines_as_they_were(sqlite_site):
    site = press(sqlite_site)
    site.plan()
    site.lines("press,regular,777,0")
    with client_of(site) as client:
        costs, decision = (client.get(f"{path}?item=A").text for path in ("/costs", "/audit/decision"))
    assert "window of 10 days" in costs and "buy: contract" in costs and ">777<" in costs
    assert ">100<" in decision and ">777<" not in decision


def test_the_exports_have_lines_and_groups(sqlite_site):
    site = press(sqlite_site)
    site.plan()

    def first_row(what):
        site.json("export", what, file := site.folder / "out.csv")
        return next(csv.DictReader(file.read_text("utf-8-sig").splitlines()))

    decision = first_row("decisions")
    assert list(decision)[19:23] == ["group", "lines", "gap", "horizon"]
    assert (decision["group"], decision["lines"], decision["horizon"]) == ("press", "press 50", "infinite")
    assert first_row("plan").items() >= {"status": "near optimal", "lines": "press 50"}.items()
    assert float(first_row("load")["hours in regular"]) == 90
    site.json("export", "load", site.folder / "load.xlsx", "--item", "A", "--to", day(2))
