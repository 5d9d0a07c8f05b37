"""Queries about history: where they show, and how they are answered."""

import re
import shlex

import pytest

from tests.support.families import month, monthly, selling, steady
from tests.support.site import run_command, three_tiers
from tests.support.web import client_of, submit

SPIKE = steady(60, changes={-1: 900})


def commands_in(text):
    return [shlex.split(command) for command in re.findall("`planner (event .*?)`", text)]


def answer(site, command):
    """Options must come before any `--`."""
    result = run_command(command[0], "--config", site.config, *command[1:], clock=site.clock)
    assert result.status == 0, result
    return result.out


def test_an_odd_figure_is_queried_wherever_exceptions_show(site):
    selling(site, {"PUMP": SPIKE, "VALVE": steady(60)})
    words = "PUMP sold 900 in December 2026, where about 6"
    for command in (["plan"], ["status"], ["attention"], ["forecast"], ["explain", "PUMP"], ["history", "PUMP"]):
        assert words in site.run(*command).out, command
    assert words in site.run("forecast", "--json").err
    assert site.json("status")["estimate_queried"] == ["PUMP"]
    assert "It damps the odd sales of December 2026." in site.json("explain", "PUMP")["text"]
    (entry,) = site.json("attention")
    assert (entry["kind"], entry["period"]) == ("estimate_queried", month(-1))
    assert entry["quantity"] == pytest.approx(840, abs=5) and entry["value"] == 10 * entry["quantity"]


def test_a_plant_that_stores_its_estimates_is_told_as_it_makes_them(sqlite_site):
    assert "PUMP sold 900" in selling(sqlite_site, {"PUMP": SPIKE}, forecast=None).run("forecast").out


@pytest.mark.parametrize("code", ["PUMP", "Tom's pump", "-A"])
def test_the_commands_that_a_query_names_answer_it_and_can_be_undone(sqlite_site, code):
    site = selling(sqlite_site, {code: SPIKE})
    one_off, new_level = commands_in(site.run("plan").out)
    said = answer(site, new_level)
    assert site.json("decisions")[0]["quantity"] > 600 and site.json("status")["estimate_queried"] == []
    site.json("undo", re.search(r"planner undo (\d+)", said)[1])
    site.plan()
    assert site.json("status")["estimate_queried"] == [code]
    answer(site, one_off)
    assert site.json("decisions")[0]["quantity"] == pytest.approx(60, abs=4)
    assert site.json("status")["estimate_queried"] == [] and site.verified()


@pytest.mark.slow
def test_an_alert_comes_once_for_each_occasion(sqlite_site):
    site = selling(sqlite_site, {"PUMP": steady(60, changes={-1: 200})})
    # The odd figure grows into a change of level, and later another figure is odd.
    for n, units in enumerate([205, 195, 200, 203, 198, 201, 199, 2000]):
        site.plan(31 * n)
        assert len(site.alerts("estimate_queried")) == 1
        monthly(site, "actuals", {"PUMP": [units]}, n)
    site.plan(31 * 8)
    assert ["sold 2,000" in message for _, _, message in site.alerts("estimate_queried")] == [False, True]


def test_many_queries_are_one_line_with_the_largest_first(sqlite_site):
    site = selling(sqlite_site, {f"P{n}": steady(60, seed=n, changes={-3: 300 * n}) for n in range(1, 6)})
    for command in ("plan", "status", "forecast"):
        out = site.run(command).out
        assert "5 items is queried: P5, P4, P3 and 2 more" in out and "is usual" not in out
    assert [entry["item"] for entry in site.json("attention")] == ["P5", "P4", "P3", "P2", "P1"]


def test_a_promotion_of_unknown_uplift_is_queried_until_it_has_one(sqlite_site):
    site = selling(sqlite_site, {"PUMP": steady(60)})
    site.json("event", "PUMP", "promotion", "--from", month(0))
    (command,) = commands_in(site.run("plan").out)
    answer(site, command)
    assert site.json("decisions")[0]["quantity"] == pytest.approx(90, abs=4)
    assert site.json("status")["estimate_queried"] == []
    assert "+50% for January 2027" in site.json("explain", "PUMP")["text"]


def test_a_new_item_says_whose_history_it_has(sqlite_site):
    site = selling(sqlite_site, {"PUMP": steady(60)}, family="Pumps")
    site.costs(*three_tiers("NEW"), *three_tiers("HEIR"))
    site.load("items", "item,family,like", "NEW,Pumps,", "HEIR,,PUMP")
    monthly(site, "inventory", {"NEW": [0], "HEIR": [0]}, 0)
    assert "NEW has no sales yet, so it is estimated like its family's" in site.run("plan").out
    assert "Up to December 2026, its history is borrowed from PUMP" in site.json("explain", "HEIR")["text"]


def test_an_explanation_does_not_describe_history_that_its_decision_never_saw(sqlite_site):
    site = selling(sqlite_site, {"PUMP": steady(60)})
    site.plan()
    monthly(site, "actuals", {"PUMP": [900]}, -2)
    text = site.json("explain", "PUMP")["text"]
    assert "history has changed" in text and "damps" not in text


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["PUMPS", "one_off", "--from", month(-1)], "PUMP"),
        (["PUMP", "one_of", "--from", month(-1)], "one_off"),
        (["PUMP", "one_off", "--from", "soon"], "from"),
        (["PUMP", "one_off", "--from", month(-1), "--uplift", "50%"], "Only a promotion"),
    ],
)
def test_a_bad_event_is_refused(sqlite_site, arguments, named):
    site = selling(sqlite_site, {"PUMP": SPIKE})
    assert named in site.refused("event", *arguments)
    assert site.sql("SELECT count(*) FROM events") == [(0,)]


def test_attention_answers_in_one_click_and_only_what_is_still_queried(site):
    selling(site, {"PUMP": SPIKE}).plan()
    click = {"item": "PUMP", "from": month(-1), "kind": "one_off"}
    with client_of(site) as client:
        shown = client.get("/attention").text
        assert "The new level" in shown and "planner event" not in shown
        answered = submit(client, "/attention/answer", click).text
        assert "is usual" not in answered
        assert site.sql('SELECT item, "from", kind FROM current_events') == [tuple(click.values())]
        assert submit(client, "/attention/answer", click | {"kind": "new_level"}).status_code == 422
        seq = re.search(r'name="seq" value="(\d+)"', answered)[1]
        assert "is usual" in submit(client, "/attention/undo", {"seq": seq}).text
