"""Forecasts from history, on series whose true means are known."""

from datetime import date

import numpy as np
import pytest

from planner.plant.estimates.estimate import Estimate
from planner.plant.estimates.making import make_estimates
from planner.plant.periods import Calendar
from planner.plant.series import Series

WEEK = np.array([0, 1.5, 1.4, 1.3, 1.4, 1.4, 0])


def estimates(kind, histories, today=None):
    """Each history runs up to the period before today. None is a period without a row."""
    calendar = Calendar(kind)
    today = today or calendar.containing(date(2027, 1, 1))
    rows = [[(n - len(each), int(units)) for n, units in enumerate(each) if units is not None] for each in histories]
    actuals = {str(n): Series(*map(list, zip(*own, strict=True))) for n, own in enumerate(rows)}
    made = dict(make_estimates(actuals, today, today - 1, calendar, 0.01))
    return [made[code].estimate for code in actuals], today


def ahead(kind, history, count):
    (estimate,), today = estimates(kind, [history])
    return estimate.figures(today, count)


def wave(periods, length, swing=0.4):
    return 1 + swing * np.sin(2 * np.pi * periods / length)


KINDS = {
    "level": ("month", 36, 12, lambda n: 100 + 0 * n, 0.06),
    "trend": ("month", 36, 12, lambda n: 400 + 8 * n, 0.08),
    "months": ("month", 36, 12, lambda n: 100 * wave(n, 12), 0.09),
    "weeks": ("week", 156, 52, lambda n: 100 * wave(n, 52.18), 0.06),
    "weekdays": ("day", 90, 28, lambda n: 100 * WEEK[n % 7], 0.06),
    "weekdays and months": ("day", 1000, 365, lambda n: 100 * WEEK[n % 7] * wave(n, 365.25), 0.05),
    "shifts": ("8h", 300, 30, lambda n: 100 + 50 * (n % 3 == 0), 0.05),
}


@pytest.mark.parametrize("name", KINDS)
def test_the_mean_is_found_and_the_spread_and_ceilings_are_honest(name):
    kind, past, count, mean_of, tolerance = KINDS[name]
    means = mean_of(np.arange(-past, count))
    demand = (means * (1 + 0.15 * np.random.default_rng(0).normal(size=(40, past + count)))).round()
    found, today = estimates(kind, demand[:, :past])
    _, forecasts, sds = np.array([each.figures(today, count) for each in found]).swapaxes(0, 1)
    assert np.abs(forecasts - means[past:]).mean() < tolerance * means[past:].mean()
    assert 0.8 < np.sqrt((sds**2).mean() / ((forecasts - demand[:, past:]) ** 2).mean()) < 1.25
    assert (demand[:, past:] > [each.ceilings(today, count) for each in found]).mean() < 0.04


def test_clean_patterns_are_carried_on_exactly():
    assert ahead("month", [70] * 24, 3) == ([70] * 3, [70] * 3, [0] * 3)
    assert ahead("month", range(100, 220, 5), 2).quantities == [220, 225]


@pytest.mark.parametrize("history", [[40], [40, 44], [38, 40, 45]])
def test_a_short_history_gives_its_level_with_a_wide_spread(history):
    _, means, sds = ahead("month", history, 6)
    assert all(38 <= mean <= 45 for mean in means) and min(sds) > 10


@pytest.mark.parametrize("blank", [0, None])
def test_intermittent_demand_keeps_its_rate_whether_or_not_zeros_are_listed(blank):
    rng = np.random.default_rng(0)
    found, today = estimates("day", [[3 if sold else blank for sold in rng.random(400) < 0.1] for _ in range(40)])
    assert 27 < np.mean([sum(each.figures(today, 100).quantities) for each in found]) < 33
    assert {each.zeros for each in found} == {blank is None}
    # Each day has its turn to be rounded up.
    assert 15 < sum(each.figures(today, 1).quantities[0] for each in found) * 100 / 40 < 50


def test_a_hole_in_the_history_is_not_a_lack_of_demand_but_a_closed_season_is():
    assert ahead("month", [100] * 10 + [None] * 3 + [100] * 10, 2).quantities == [100, 100]
    assert ahead("day", [100] * 50 + [None] * 20 + [100] * 9, 2).quantities == [100, 100]
    summers = [100 if 4 <= month % 12 < 9 else None for month in range(36)]
    assert ahead("month", summers, 12).quantities == [units or 0 for units in summers[:12]]


@pytest.mark.parametrize("form", ["spread", "first day", "last day"])
def test_monthly_history_serves_a_daily_plant(form):
    calendar = Calendar("day")
    days = [calendar.first_day(n) for n in range(date(2024, 1, 1).toordinal(), date(2027, 1, 1).toordinal())]
    noise, history = np.random.default_rng(0).normal(1, 0.05, 36), []
    for n in range(36):
        length = sum((day.year - 2024) * 12 + day.month - 1 == n for day in days)
        total = round(length * 100 * wave(n, 12) * noise[n])
        lump = [total] + [None] * (length - 1)
        history += {
            "spread": [(total + k) // length for k in range(length)],
            "first day": lump,
            "last day": lump[::-1],
        }[form]
    quantities, _, sds = ahead("day", history, 120)
    assert sum(quantities[:31]) == pytest.approx(3100, rel=0.07) and sum(quantities[90:]) == pytest.approx(
        4200, rel=0.07
    )
    assert 80 < np.sqrt(np.square(sds[:31]).sum()) < 350


def test_an_estimate_does_not_depend_on_its_neighbours_and_survives_its_record():
    rng = np.random.default_rng(0)
    histories = rng.poisson(50 * WEEK[np.arange(800) % 7] * wave(np.arange(800), 365), (30, 800))
    together, today = estimates("day", histories)
    for history, estimate in list(zip(histories, together, strict=True))[::6]:
        assert estimates("day", [history])[0] == [estimate]
        again = Estimate.from_record(estimate.as_record(today), Calendar("day"), today)
        assert again.figures(today - 3, 700) == estimate.figures(today - 3, 700)


@pytest.mark.parametrize("months_a_year, months", [(2, 24), (6, 31)])
def test_errors_from_before_a_season_was_known_are_not_multiplied_by_it(months_a_year, months):
    """Even a forecast of nothing would have been off by no more than was sold."""
    history = [500 + n % 7 if n % 12 < months_a_year else None for n in range(months)]
    figures = ahead("month", history, 12)
    assert 450 < max(figures.means) < 550 and max(figures.sds) < 750 / months_a_year


@pytest.mark.parametrize(("kind", "past", "chance"), [("week", 104, 0.12), ("month", 36, 0.25), ("day", 730, 0.05)])
def test_orders_that_come_at_random_get_no_seasons_and_no_certain_zero(kind, past, chance):
    found, today = estimates(kind, 100 * (np.random.default_rng(3).random((200, past)) < chance))
    assert np.mean([bool(each.week or each.year) for each in found]) < 0.08
    spreads = np.array([each.figures(today, 12).sds for each in found])
    assert (spreads == 0).mean() < 0.005 and np.quantile(spreads, 0.1) > 0.6 * 100 * (chance * (1 - chance)) ** 0.5


def test_a_slow_seller_keeps_a_season_that_is_real():
    in_summer = (np.arange(-104, 52) % 52 >= 20) & (np.arange(-104, 52) % 52 < 36)
    found, today = estimates("week", 100 * (np.random.default_rng(3).random((50, 104)) < 0.7 * in_summer[:104]))
    means = np.array([each.figures(today, 52).means for each in found]).mean(axis=0)
    assert means[22:34].min() > 40 and means[:15].max() < 5
