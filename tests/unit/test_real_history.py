"""Forecasts from sales with stock-outs, odd figures, launches, promotions and holidays. True demand is known."""

from datetime import date, timedelta

import numpy as np
import pytest

from planner.plant.estimates.backgrounds import Background, Event, Like
from planner.plant.estimates.estimate import Estimate
from planner.plant.estimates.making import make_estimates
from planner.plant.estimates.pools import NO_POOL, Pool, make_pool
from planner.plant.periods import Calendar
from planner.plant.series import Series

pytestmark = pytest.mark.filterwarnings("error")
ITEMS = 30
EASTERS = [date(2023, 4, 9), date(2024, 3, 31), date(2025, 4, 20), date(2026, 4, 5), date(2027, 3, 28)]


def today_in(kind):
    return Calendar(kind).containing(date(2027, 1, 4))


def series(history):
    return Series(list(range(-len(history), 0)), [int(units) for units in history])


def made(kind, histories, backgrounds=None, pooled=False):
    """Each history runs up to the period before today. One background may stand for all."""
    calendar = Calendar(kind)
    today = today_in(kind)
    if not isinstance(backgrounds, list):
        backgrounds = [backgrounds or Background()] * len(histories)
    by_code = {f"{n:03}": background for n, background in enumerate(backgrounds)}
    actuals = {code: series(history) for code, history in zip(by_code, histories, strict=True) if len(history)}
    pool = make_pool(actuals, by_code, today, today - 1, calendar) if pooled else NO_POOL
    found = dict(make_estimates(actuals, today, today - 1, calendar, 0.01, by_code, Pool.from_record(pool.as_record())))
    return [found.get(code) for code in by_code]


def means(found, count=12):
    return np.array([each.estimate.figures(today_in(each.estimate.calendar.kind), count).means for each in found])


def asked(found):
    return [[query.kind for query in each.estimate.queries] for each in found]


def noisy(mean, periods, spread=0.08, seed=0, items=ITEMS):
    return (mean * (1 + spread * np.random.default_rng(seed).normal(size=(items, periods)))).clip(0).round()


def event(kind, period_kind, first, last=None, uplift=None):
    today = today_in(period_kind)
    return Event(kind, today + first, today + (first if last is None else last), uplift)


@pytest.mark.parametrize(
    ("kind", "periods", "out"), [("month", 24, 2), ("month", 9, 4), ("week", 110, 12), ("day", 90, 20)]
)
def test_a_stock_out_is_not_low_demand(kind, periods, out):
    sales = noisy(240, periods)
    sales[:, -out:] = 0
    sales[:, -out] = 50
    for background in (
        Background(events=[event("stock_out", kind, -out, -1)]),
        Background(sold_out=range(today_in(kind) - out, today_in(kind))),
    ):
        found = made(kind, sales, background)
        assert np.quantile(np.abs(means(found) / 240 - 1), 0.9) < 0.12 and not any(asked(found))
        assert found[0].review.treatments()[today_in(kind) - 1] == ("stock_out", None)


@pytest.mark.parametrize(("mean", "shelf"), [(2, 3), (100, 100)])
def test_sales_that_stock_limited_are_a_lower_bound(mean, shelf):
    demand = np.random.default_rng(1).poisson(mean, (ITEMS, 60))
    sold_out = [Background(sold_out=set(np.flatnonzero(own >= shelf) + today_in("week") - 60)) for own in demand]
    found = means(made("week", np.minimum(demand, shelf), sold_out)).mean()
    taken_as_they_are = means(made("week", np.minimum(demand, shelf))).mean()
    assert mean - found < 0.6 * (mean - taken_as_they_are) and found < 1.05 * mean


@pytest.mark.parametrize(
    ("kind", "periods"), [("month", 12), ("month", 24), ("month", 36), ("week", 156), ("day", 200)]
)
@pytest.mark.parametrize("ago", [1, 2, 9])
@pytest.mark.parametrize("factor", [4, 14])
def test_one_large_order_is_damped_and_queried(kind, periods, ago, factor):
    sales = noisy(80, periods, seed=ago)
    sales[:, -ago] = 80 * factor
    found = made(kind, sales)
    assert np.abs(means(found) / 80 - 1).max() < 0.22 and abs(means(found).mean() / 80 - 1) < 0.04
    assert asked(found) == [["odd"]] * ITEMS
    assert found[0].estimate.queries[0][1:4] == (today_in(kind) - ago, today_in(kind) - ago, 80 * factor)


def test_a_planners_answer_settles_an_odd_figure():
    sales = noisy(60, 36)
    sales[:, -1] = 300
    for kind, level in ("one_off", 60), ("new_level", 300):
        found = made("month", sales, Background(events=[event(kind, "month", -1)]))
        assert means(found).mean() == pytest.approx(level, rel=0.05) and not any(asked(found))


@pytest.mark.parametrize("kind", ["month", "week", "day"])
def test_ordinary_noise_is_seldom_queried(kind):
    draw = np.random.default_rng(2)
    lumpy = (draw.random((ITEMS, 80)) < 0.2) * draw.gamma(4, 25, (ITEMS, 80))
    histories = [*noisy(500, 80, 0.2), *draw.poisson(0.7, (ITEMS, 80)), *draw.poisson(6, (ITEMS, 80)), *lumpy]
    assert np.mean([bool(kinds) for kinds in asked(made(kind, histories))]) < 0.05


@pytest.mark.parametrize("kind", ["month", "week"])
@pytest.mark.parametrize("factor", [0.4, 1.6, 3])
def test_a_real_change_of_level_is_followed_within_a_few_periods(kind, factor):
    for periods, tolerance in (3, 0.35), (4, 0.15), (8, 0.05), (20, 0.05):
        sales = np.hstack([noisy(200, 30), noisy(200 * factor, periods, seed=periods)])
        found = made(kind, sales)
        assert abs(means(found, 6).mean() - 200 * factor) < tolerance * abs(200 * factor - 200)
        assert np.mean([bool(kinds) for kinds in asked(found)]) == pytest.approx(int(periods <= 4), abs=0.15)


@pytest.mark.parametrize("share", [0.1, 0.25])
@pytest.mark.parametrize("weeks", [9, 60])
def test_three_weak_weeks_never_lead_to_a_standstill(share, weeks):
    sales = np.hstack([noisy(4000, weeks, 0.2), noisy(4000 * share, 3, 0.2)])
    found = made("week", sales)
    assert means(found, 26).min() > 4000 * share * 0.7
    assert np.mean([bool(kinds) for kinds in asked(found)]) > 0.9


@pytest.mark.parametrize(("zeros", "sold"), [(16, 8), (30, 3), (2, 12)])
def test_zeros_before_a_launch_are_no_trend(zeros, sold):
    found = made("month", np.hstack([np.zeros((ITEMS, zeros)), noisy(300, sold, 0.04)]))
    assert np.abs(means(found) / 300 - 1).max() < 0.1
    assert found[0].review.launch == today_in("month") - sold


def test_trends_are_damped():
    (rising,), (falling,) = (
        means(made("month", [history]), 60) for history in (range(100, 340, 10), range(240, 0, -10))
    )
    assert 9.5 < rising[1] - rising[0] < 10 and rising[20] - rising[19] < 7 and rising[-1] == rising[-2]
    assert 0 < falling[-1] < falling[0] <= 10


def wave(periods, phase=0):
    return 1 + 0.6 * np.sin(2 * np.pi * (np.arange(-periods, 52) / 52.18 + phase))


@pytest.mark.slow
def test_slow_sellers_and_short_histories_get_their_familys_season():
    draw = np.random.default_rng(3)
    summer, winter = wave(156), wave(156, 0.5)
    histories = [*draw.poisson(0.6 * summer[:156], (60, 156)), *draw.poisson(3 * winter[:156], (20, 156))]
    histories += [draw.poisson(40 * summer[146:156]), draw.poisson(40 * winter[146:156]), [], []]
    histories += [noisy(500, 156, 0.05, items=1)[0]]
    families = ["summer"] * 60 + ["winter"] * 20 + ["summer", "winter", "winter", "unknown", "summer"]
    backgrounds = [Background(family) for family in families]
    *found, unknown, flat = made("week", histories, backgrounds, pooled=True)

    assert np.abs(means(found[:60], 52).mean(axis=0) / 0.6 - summer[156:]).mean() < 0.15
    for item, truth in zip(found[80:], (40 * summer, 40 * winter, 3 * winter), strict=True):
        assert np.abs(means([item], 52)[0] - truth[156:]).mean() < 0.2 * truth.mean()
    assert asked(found[82:]) == [["family"]] and unknown is None
    assert np.abs(means([flat], 52) / 500 - 1).max() < 0.08


def test_a_slow_seller_gets_the_plants_weekdays():
    week = np.array([1.4, 1.4, 1.4, 1.4, 1.4, 0, 0])
    sales = np.random.default_rng(4).poisson(0.2 * week[np.arange(-42, 0) % 7], (100, 42))
    coming = means(made("day", sales, pooled=True), 7).mean(axis=0)
    assert coming[5:].max() < 0.25 * coming[:5].min()


def test_unrelated_items_lend_one_another_no_season():
    assert np.abs(means(made("month", noisy(100, 36, 0.2, items=60), pooled=True)).mean(axis=0) / 100 - 1).max() < 0.04


@pytest.mark.parametrize(("own", "level"), [(0, 200), (1, 85), (8, 55)])
def test_a_new_item_takes_the_history_of_its_like_until_it_has_its_own(own, level):
    pattern = wave(156)
    like = Like(series(noisy(200 * pattern[:156], 156, items=1)[0]))
    (found,) = made("week", [(50 * pattern[156 - own : 156]).round()], Background(like=like))
    assert np.abs(means([found], 52)[0] / pattern[156:] / level - 1).mean() < 0.12


def test_promotions_are_left_out_of_the_level_and_added_to_planned_ones():
    sales = noisy(100, 60)
    past = [event("promotion", "week", first, first + 1) for first in (-40, -21, -2)]
    sales[:, [-40, -39, -21, -20, -2, -1]] *= 2.5
    planned = [event("promotion", "week", 2), event("promotion", "week", 4, uplift=0.2)]
    half = event("promotion", "week", 5)._replace(shares={today_in("week") + 5: 0.5})
    found = made("week", sales, Background(events=[*past, *planned, half]))
    assert means(found, 7).mean(axis=0) == pytest.approx([100, 100, 250, 100, 120, 175, 100], rel=0.04)
    estimate = found[0].estimate
    assert Estimate.from_record(estimate.as_record(estimate.origin), estimate.calendar, estimate.origin) == estimate

    backgrounds = [Background("soap", past)] * ITEMS + [Background("soap", planned)]
    first_ever = made("week", [*sales, [40] * 20], backgrounds, pooled=True)[-1]
    assert means([first_ever], 3)[0] == pytest.approx([40, 40, 100], rel=0.05)
    assert asked(made("week", [[40] * 20], Background(events=planned))) == [["promotion"]]


def near_easter(kind, past, count):
    """Demand is three times the usual in the two weeks up to Easter."""
    calendar = Calendar(kind)
    peak = {easter - timedelta(days=before) for easter in EASTERS for before in range(14)}
    index = []
    for period in range(today_in(kind) - past, today_in(kind) + count):
        first, end = calendar.first_day(period), calendar.first_day(period + 1)
        index.append(1 + 2 * sum(first <= day < end for day in peak) / (end - first).days)
    return np.array(index)


@pytest.mark.parametrize(
    ("kind", "past", "count"), [("week", 156, 20), ("week", 104, 20), ("month", 48, 6), ("day", 1095, 120)]
)
def test_an_easter_peak_follows_its_date(kind, past, count):
    index = near_easter(kind, past, count)
    found = made(kind, noisy(100 * index[:past], past, items=10))
    assert np.abs(means(found, count).mean(axis=0) / 100 / index[past:] - 1).max() < 0.12
    assert sum(map(len, asked(found))) <= 1


@pytest.mark.slow
def test_slow_sellers_get_their_familys_easter():
    index = near_easter("week", 156, 20)
    sales = np.random.default_rng(5).poisson(0.5 * index[:156], (60, 156))
    found = made("week", sales, Background("eggs"), pooled=True)
    assert np.abs(means(found, 20).mean(axis=0) / 0.5 / index[156:] - 1).max() < 0.25


def test_a_peak_that_comes_every_year_is_a_season_and_not_odd():
    sales = noisy(100, 36)
    sales[:, 11::12] *= 5
    found = made("month", sales)
    assert means(found).mean(axis=0) == pytest.approx([100] * 11 + [500], rel=0.07) and not any(asked(found))


def test_a_few_large_orders_are_lumpy_and_closed_days_are_not():
    draw = np.random.default_rng(6)
    lumpy = made("week", (draw.random((ITEMS, 156)) < 0.2) * draw.normal(100, 10, (ITEMS, 156)))
    assert np.mean([each.estimate.chance for each in lumpy]) == pytest.approx(0.2, abs=0.03)
    assert np.mean([each.estimate.size for each in lumpy]) == pytest.approx(100, abs=3)
    others = made("day", [noisy(100, 70)[0] * (np.arange(70) % 7 < 5), draw.poisson(0.5, 70)])
    assert [(each.estimate.size, each.estimate.chance) for each in others] == [(1, 0), (1, 0)]


@pytest.mark.parametrize("kind", ["month", "week", "day", "8h"])
def test_any_history_and_events_give_a_usable_estimate(kind):
    draw = np.random.default_rng(7)
    histories = []
    backgrounds = []
    for _ in range(40):
        length = int(draw.choice([1, 2, 3, 7, 30, 60]))
        histories.append(
            draw.poisson(draw.choice([0, 0.3, 5, 1e9]), length) * (draw.random(length) < draw.choice([0.3, 1]))
        )
        kinds = draw.choice(["stock_out", "one_off", "promotion", "new_level"], draw.integers(3))
        firsts = draw.integers(-length - 1, 2, len(kinds)).tolist()
        events = [
            event(str(name), kind, first, first + int(draw.choice([0, 70])))
            for name, first in zip(kinds, firsts, strict=True)
        ]
        backgrounds.append(Background(str(draw.choice(["a", "b"])), events))
    for history, each in zip(histories, made(kind, histories, backgrounds, pooled=True), strict=True):
        estimate = each.estimate
        assert Estimate.from_record(estimate.as_record(today_in(kind)), Calendar(kind), today_in(kind)) == estimate
        assert 0 <= estimate.level <= 10 * max(history) + 1
        assert all(np.isfinite(query[3:]).all() for query in estimate.queries)


def live(kind, history, demand):
    """Make each period's estimate, less what is left, and sell what there is. Return the sales and the queries."""
    sales = list(history)
    sold_out = []
    stock = 0
    queries = []
    for wanted in demand:
        periods = [today_in(kind) + place - len(sales) for place in sold_out]
        (found,) = made(kind, [sales], Background(sold_out=periods))
        queries.append(asked([found])[0])
        stock = max(stock, round(means([found], 1)[0, 0]))
        sold_out += [len(sales)] if wanted >= stock else []
        sales.append(min(stock, wanted))
        stock -= sales[-1]
    return np.array(sales[len(history) :]), queries, means([found], 1)[0, 0]


@pytest.mark.parametrize("kind", ["month", "week"])
@pytest.mark.parametrize("seed", range(3))
def test_an_item_that_keeps_selling_out_is_queried_and_finds_its_demand(kind, seed):
    history, flat, risen = noisy(np.array([[100], [100], [200]]), 30, seed=seed, items=3)
    sales, queries, level = live(kind, history, risen[:16])
    assert ["sold_out"] in [kinds[-1:] for kinds in queries[4:6]]
    assert sales[8:].sum() > 0.85 * risen[8:16].sum() and level == pytest.approx(200, rel=0.12)
    assert live(kind, history, flat[:16])[2] == pytest.approx(100, rel=0.15)


def test_sell_outs_after_a_rise_do_not_hide_it():
    sales = np.hstack([noisy(84, 60), [[166, 137, 90]] * ITEMS])
    sold_out = [today_in("week") - 1]
    found = made("week", sales, Background(sold_out=sold_out))
    assert means(found).mean() > 115 and asked(found) == [["shift"]] * ITEMS
    told = made("week", sales, Background(events=[event("new_level", "week", -3)], sold_out=sold_out))
    assert means(told).mean() == pytest.approx(151, rel=0.04)


def test_a_huge_order_that_empties_the_store_is_odd_all_the_same():
    sales = noisy(80, 30, items=1)
    sales[0, -5] = 900
    (found,) = made("month", sales, Background(sold_out=[today_in("month") - 5]))
    assert found.review.treatments()[today_in("month") - 5].reason == "odd" and asked([found]) == [["odd"]]


def test_a_months_peak_may_go_with_the_day_of_easter():
    calendar = Calendar("month")
    index = np.ones(48 + 6)
    index[[calendar.containing(easter) - today_in("month") + 48 for easter in EASTERS]] = 30
    found = made("month", noisy(20 * index[:48], 48, items=10))
    assert np.abs(means(found, 6).mean(axis=0) / 20 / index[48:] - 1).max() < 0.15


def test_slow_sellers_out_of_season_get_no_holidays():
    draw = np.random.default_rng(8)
    summer = wave(156, 0.75) ** 3
    families = [Background(f"family {n % 20}") for n in range(100)]
    found = made("week", draw.poisson(0.5 * summer[:156], (100, 156)), families, pooled=True)
    assert not any(each.estimate.lifts for each in found)


@pytest.mark.parametrize("year", range(2022, 2030))
def test_the_week_before_christmas_is_the_peak_in_every_year(year):
    """Each year's weeks begin a day or two earlier than the last's, until they leap back."""
    calendar = Calendar("week")
    today = calendar.containing(date(year, 12, 1))
    peak = calendar.containing(date(year, 12, 21))
    # The weeks of the two years before that begin nearest to the peak's date.
    sales = np.full(104, 100)
    sales[[peak - today + 52, peak - today]] = 500
    (_, found), *_ = make_estimates({"A": series(sales)}, today, today - 1, calendar, 0.01)
    assert np.argmax(found.estimate.figures(today, 8).means) == peak - today


@pytest.mark.parametrize(("kind", "periods"), [("month", 24), ("week", 104), ("week", 156)])
def test_one_large_order_is_no_holiday_wherever_it_falls(kind, periods):
    sales = noisy(80, periods, 0.1, items=periods)
    sales[np.diag_indices(periods)] *= 8
    assert not any(each.estimate.lifts for each in made(kind, sales))


def test_a_new_item_that_outsells_its_seasonal_like_rises_too():
    pattern = np.tile([30, 25, 30, 40, 50, 60, 70, 90, 110, 170, 260, 290], 5)
    sales = []
    for month in range(43, 50):
        sold_out = range(today_in("month") - len(sales), today_in("month"))
        (found,) = made("month", [sales], Background(sold_out=sold_out, like=Like(series(pattern[:month]))))
        sales.append(round(means([found], 1)[0, 0]))
    assert sales[-1] > 2 * pattern[49] and found.estimate.queries[0][:2] == ("sold_out", sold_out[0])
