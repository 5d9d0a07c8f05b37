"""On PostgreSQL a row may commit behind a later one. The pages must show it at once."""

import pytest
from playwright.sync_api import expect

from planner.services.board.book import PlanBook
from tests.support.browser import browsing
from tests.support.site import day


def forecast(item, offset, quantity):
    return f"INSERT INTO forecasts (item, period, quantity) VALUES ('{item}', '{day(offset)}', {quantity})"


def forecasts_in(book, item):
    return book.plans(whole=True).schedules[item].forecasts


@pytest.fixture
def plant(postgres_site):
    postgres_site.stock_item("PUMP").stock_item("VALVE").plan()
    return postgres_site


def test_the_plan_shows_a_forecast_that_commits_behind_another(plant):
    with browsing(plant) as page, plant.connection() as slow:
        page.goto("/plan")
        slow.execute("BEGIN")
        slow.execute(forecast("PUMP", 7, 777))
        plant.sql(forecast("VALVE", 7, 555))
        page.goto("/plan")
        expect(page.locator("input[value='555']")).to_have_count(1)
        slow.execute("COMMIT")
        # The cycle empties the queue of changes, and this forecast is too far off to revise a decision.
        plant.plan()
        page.goto("/plan")
        assert page.locator("input[value='777']").count() == 1


@pytest.mark.parametrize("has_a_cycle_first", [False, True])
def test_a_transaction_that_was_open_as_the_server_started(plant, has_a_cycle_first):
    with plant.plant() as opened, plant.connection() as slow:
        slow.execute("BEGIN")
        slow.execute(forecast("PUMP", 7, 777))
        plant.sql(forecast("VALVE", 7, 555))
        if has_a_cycle_first:
            plant.plan()
        book = PlanBook(opened)
        assert forecasts_in(book, "PUMP")[7] == 100
        slow.execute("COMMIT")
        plant.plan()
        assert forecasts_in(book, "PUMP")[7] == 777


def test_neighbouring_rows_commit_in_turn_and_one_never_does(plant):
    plant.stock_item("SEAL").plan()
    with (
        plant.plant() as opened,
        plant.connection() as first,
        plant.connection() as failing,
        plant.connection() as third,
    ):
        book = PlanBook(opened)
        for connection, item in ((first, "PUMP"), (failing, "SEAL"), (third, "VALVE")):
            connection.execute("BEGIN")
            connection.execute(forecast(item, 7, 777))
        plant.sql(forecast("SEAL", 6, 555))
        untouched = book.plans(whole=True).schedules["SEAL"]
        for connection, item in ((third, "VALVE"), (first, "PUMP")):
            assert forecasts_in(book, item)[7] == 100
            connection.execute("COMMIT")
            plant.json("plan", "--item", item)
            assert forecasts_in(book, item)[7] == 777
        failing.execute("ROLLBACK")
        assert book.plans(whole=True).schedules["SEAL"] is untouched


def test_a_closure_that_commits_behind_another(plant):
    def closure(offset):
        return f"""INSERT INTO calendar ("from", "to") VALUES ('{day(offset)}', '{day(offset)}')"""

    with plant.plant() as opened, plant.connection() as slow:
        book = PlanBook(opened)
        slow.execute("BEGIN")
        slow.execute(closure(7))
        plant.sql(closure(20))
        assert book.plans(whole=True).schedules["PUMP"].plan.quantity[7] == 100
        slow.execute("COMMIT")
        plant.plan()
        assert book.plans(whole=True).schedules["PUMP"].plan.quantity[7] == 0
