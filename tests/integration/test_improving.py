"""Between decisions, a group's later periods are improved. Here the rounds are run by hand, in this process."""

import pytest

from planner.model.group import solver
from planner.services.board.book import PlanBook
from planner.services.improving.rounds import MOST_FRUITLESS_ROUNDS, finish_round, next_round
from tests.integration.test_groups import press
from tests.support.lot_plant import LotPlant
from tests.support.site import day

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_clock")]


def improve(site):
    with site.plant() as plant:
        this_round = next_round(plant)
        finish_round(plant, this_round, this_round.search.call())


@pytest.fixture
def lots(sqlite_site):
    works = LotPlant(sqlite_site)
    works.decide_poorly()
    return works


def test_later_periods_get_cheaper_in_every_view_and_the_present_stays(site):
    works = LotPlant(site)
    decided = works.decide_poorly()
    before = works.starts_ahead()
    head = site.json("status")["head"]
    with site.plant() as plant:
        book = PlanBook(plant)
        assert {code: list(each.plan.quantity) for code, each in book.plans(whole=True).schedules.items()} == before
        improve(site)
        on_the_pages = {code: list(each.plan.quantity) for code, each in book.plans(whole=True).schedules.items()}

    after = works.starts_ahead()
    assert after == on_the_pages and works.cost_of(after) < works.cost_of(before)
    assert {item: starts[0] for item, starts in after.items()} == {item: decided[item]["quantity"] for item in decided}
    hours = [sum(units + 30 for units in period if units) for period in zip(*after.values(), strict=True)]
    assert [row["hours"] for row in site.json("load")] == hours

    status = site.json("status")
    (gain,) = status["improved"]
    assert gain["group"] == "press" and gain["saved"] > 0 and status["head"] == head
    assert f"Improved:      press by {gain['saved']:,.2f}" in site.run("status").out
    assert site.plan() == decided and works.starts_ahead() == after and site.verified() == len(decided)


def test_the_next_period_starts_from_it_and_the_table_keeps_one_row(lots, monkeypatch):
    site = lots.site
    improve(site)
    improved = lots.starts_ahead()
    given = []
    real = solver.solve_group
    monkeypatch.setattr(solver, "solve_group", lambda group, **options: given.append(options) or real(group, **options))
    lots.decide_poorly(1)
    earlier = given[0]["earlier"]
    assert earlier.age == 1 and {item: each.made for item, each in earlier.plan.items.items()} == improved
    assert site.json("status")["improved"] == []
    improve(site)
    assert site.sql("SELECT name, period FROM improved_plans") == [("press", day(1))] and site.verified()


def test_a_revision_outdates_it_and_a_round_that_was_under_way(lots):
    site = lots.site
    with site.plant() as plant:
        under_way = next_round(plant)
        improve(site)
        site.series("forecasts", "I0", [150], first=1)
        lots.decide_poorly()
        stored = site.sql("SELECT * FROM improved_plans")
        finish_round(plant, under_way, under_way.search.call())
        assert site.sql("SELECT * FROM improved_plans") == stored and site.json("status")["improved"] == []
        assert next_round(plant).so_far.rounds == 0
    assert site.verified()


def test_it_is_given_up_after_some_rounds_in_vain_each_with_twice_the_work(lots):
    seconds = []
    with lots.site.plant() as plant:
        while this_round := next_round(plant):
            seconds.append(this_round.search.call.keywords["seconds"])
            finish_round(plant, this_round, this_round.group.solution.plan)
            assert len(seconds) <= MOST_FRUITLESS_ROUNDS
    assert seconds == [0.5, 1, 2, 4]


def test_a_damaged_plan_counts_as_none(lots):
    decided = lots.starts_ahead()
    improve(lots.site)
    assert lots.starts_ahead() != decided
    lots.site.sql("""UPDATE improved_plans SET plan = replace(plan, '"made":[', '"made":[9')""")
    assert lots.starts_ahead() == decided and lots.site.verified()


def test_the_notices_of_coming_shortages_follow_the_plan(lots):
    def noticed():
        return {item for (item,) in lots.site.sql("SELECT item FROM notices WHERE kind IN ('late', 'short_ahead')")}

    def in_attention():
        return {each["item"] for each in lots.site.json("attention") if each["kind"] == "shortage"}

    before = noticed()
    assert before and before == in_attention()
    improve(lots.site)
    assert before != noticed() == in_attention()


def test_a_plan_that_is_near_enough_is_left_alone(sqlite_site):
    press(sqlite_site).plan()
    with sqlite_site.plant() as plant:
        assert next_round(plant) is None
