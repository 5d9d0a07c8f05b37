"""Compiled costs, windows and solving in columns give what whole numbers give for one item at a time."""

import marshal
import random
from datetime import date
from fractions import Fraction
from hashlib import sha256

import numpy as np
import pytest

from planner import Problem, solve, solve_all
from planner.model.columns import MISSING, solve_columns
from planner.model.patterns import leading
from planner.plant.assumptions import Assumptions
from planner.plant.costs.columns import outlooks_of, timetable_of
from planner.plant.costs.compiled import checksum, compile_costs
from planner.plant.costs.rules import DEFAULT_SHORTAGE, rules_text
from planner.plant.deciding.decide import outlook_of
from planner.plant.deciding.fingerprint import _curve_values
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.plant.tables import CostRule

CALENDAR = Calendar("day", "UTC")
FRIDAY = CALENDAR.index("2027-01-01")
HOLIDAYS = frozenset({date(2027, 1, 1), date(2027, 1, 6), date(2027, 3, 26)})


def random_item(rng, number):
    """Prices come from a coarse grid, so that ties are common."""
    price = rng.randint(4, 12)
    rules = [CostRule("production", "regular", rng.randint(8, 30), f"{price}", rng.choice([None, None, "0.01"]))]
    if rng.random() < 0.6:
        rules.append(CostRule("production", "overtime", rng.randint(0, 6), f"{price + 1}.5"))
    dearest = f"{price + rng.randint(2, 6)}"
    last_sources = [CostRule("purchase", "bought", None, dearest), CostRule("shortage", "shortage", None, dearest)]
    rules.append(rng.choice([*last_sources, DEFAULT_SHORTAGE]))
    rules.append(CostRule("holding", "store", rng.choice([None] * 5 + [40]), rng.choice(["0.02", "0.03", "0.5", "0"])))
    if rules[-1].capacity and rng.random() < 0.5:
        rules.append(CostRule("holding", "yard", None, "0.75"))
    if rng.random() < 0.5:
        rules.append(CostRule("production", "regular", 0, days=("sat", "sun", "holiday")))
    if rng.random() < 0.3:
        first = FRIDAY + rng.choice([-3, 1, 9, 40])
        dates = {"first": CALENDAR.label(first), "last": rng.choice([None, CALENDAR.label(first + 14)])}
        changes = [CostRule("production", "regular", 2), CostRule("production", "regular", None, f"{price - 1}")]
        if last_sources[0] in rules:
            changes.append(CostRule("purchase", "bought", None, f"{price + 4}.25"))
        rules.append(rng.choice(changes)._replace(**dates))
    return Item(
        f"{number}",
        rules_text(rules),
        safety_stock=rng.choice([0, 0, 7, 45]),
        lead_time=rng.choice([0, 0, 2, 9]),
        max_demand=rng.choice([None, 6, 12, 20]),
    )


def compiled_outlooks(count, period, assumptions):
    rng = random.Random(f"{period} {assumptions.discount}")
    items = [random_item(rng, number) for number in range(count)]
    compiled = [compile_costs(item.costs, assumptions, FRIDAY) for item in items]
    outlooks = outlooks_of(items, compiled, period, assumptions)
    assert len(outlooks.items) > 0.9 * count
    return outlooks


def table(rows, filler):
    width = max(map(len, rows))
    return np.array(
        [[filler if cell is None else cell for cell in row] + [filler] * (width - len(row)) for row in rows]
    )


@pytest.mark.parametrize(("discount", "days_later"), [(1, 0), (Fraction(3650, 3651), 2), (Fraction(9, 10), 3)])
def test_windows_and_fingerprinted_curves_are_those_of_the_rules(discount, days_later):
    assumptions = Assumptions(CALENDAR, Fraction(discount), max_window=150, holidays=HOLIDAYS)
    period = FRIDAY + days_later
    outlooks = compiled_outlooks(300, period, assumptions)
    curves = outlooks.marshalled_curves()
    for n, item in enumerate(outlooks.items):
        expected = outlook_of(item, None, period, assumptions)
        found = outlooks.reach[n], outlooks.window[n], outlooks.cut[n], outlooks.closed_form[n]
        assert found == (expected.reach, expected.window, expected.cut, expected.closed_form or MISSING), item
        assert outlooks.next_window[n] == outlook_of(item, None, period + 1, assumptions).window, item
        values = _curve_values(leading(expected.production, expected.reach - item.lead_time))
        assert curves[n] == marshal.dumps(values, 2) + marshal.dumps(_curve_values(expected.holding), 2), item


@pytest.mark.parametrize(("discount", "days_later"), [(1, 3), (Fraction(3650, 3651), 0), (Fraction(99, 100), 1)])
def test_long_windows_under_ceilings_are_solved_as_one_at_a_time(discount, days_later, count=400):
    assumptions = Assumptions(CALENDAR, Fraction(discount), max_window=150, holidays=HOLIDAYS)
    period = FRIDAY + days_later
    outlooks = compiled_outlooks(count, period, assumptions)
    outlooks = outlooks.of(np.flatnonzero(outlooks.reach < 1000))
    rng = random.Random(days_later)
    problems = []
    for item in outlooks.items:
        outlook = outlook_of(item, None, period, assumptions)
        demand = [None if rng.random() < 0.03 else rng.randint(0, 22) for _ in range(rng.choice([1, 12, 28]))]
        stock = rng.randint(0, 60)
        problem = Problem(
            demand[: outlook.window],
            outlook.production,
            outlook.holding,
            discount=discount,
            stock=stock,
            stock_min=rng.choice([stock] * 5 + [stock // 2]),
            safety_stock=item.safety_stock,
            lead_time=item.lead_time,
            max_demand=item.max_demand,
            receipts=[rng.choice([0, 0, 15]) for _ in range(rng.choice([0, 0, 5]))][: outlook.reach],
            ceilings=[rng.choice([None, 3, 25]) for _ in range(rng.choice([0, 0, 35]))][: outlook.reach],
        )
        problems.append(problem)
    expected = [solve(problem) for problem in problems]
    assert solve_all(problems) == expected

    columns = outlooks.problems(
        table([problem.demand for problem in problems], MISSING),
        np.array([problem.stock for problem in problems]),
        np.array([problem.stock_min for problem in problems]),
        table([problem.receipts for problem in problems], 0),
        table([problem.ceilings for problem in problems], MISSING),
    )
    found = solve_columns(columns)
    tiers = outlooks.tiers(found.quantity)
    assert found.settled.mean() > 0.75 and (found.ceilings_through > 40).sum() > 10
    for n in np.flatnonzero(found.settled):
        figures = [None if column[n] == MISSING else column[n] for column in found[:5]]
        figures.insert(3, tiers[n])
        assert figures == list(expected[n][:6])
        assert columns.ceilings_used(n, found.ceilings_through[n]) == list(expected[n].ceilings_used)


def test_curves_that_lack_a_regime_of_new_settings_do_not_serve():
    rules = [CostRule("production", "regular", 9, "5"), DEFAULT_SHORTAGE, CostRule("holding", "store", None, "0.1")]
    text = rules_text([*rules, CostRule("production", "regular", 0, days=("holiday",))])
    without, with_some, no_country = (
        Assumptions(CALENDAR, Fraction(1), 99, days) for days in (frozenset(), HOLIDAYS, None)
    )
    line = compile_costs(text, without, FRIDAY).partition(b"\n")[0]
    assert timetable_of(line, without, FRIDAY)
    assert timetable_of(line, with_some, FRIDAY) is None and timetable_of(line, no_country, FRIDAY) is None


def test_the_stored_form_changes_only_with_its_edition():
    """If this fails, databases hold curves that are now wrong: raise the edition, and then renew both figures."""
    rng = random.Random(0)
    assumptions = Assumptions(CALENDAR, Fraction(1), 99, HOLIDAYS)
    compiled = b"".join(compile_costs(random_item(rng, n).costs, assumptions, FRIDAY) for n in range(50))
    assert (checksum("", b""), sha256(compiled).hexdigest()[:12]) == (1, "961d08fd4867")
